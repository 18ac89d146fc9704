import * as v from 'valibot';
import { repositoryOf } from '../git/repository.ts';
import { commonDirOf, placeInRepository } from '../git/worktrees.ts';
import { earlierPlacesOfTrust, upgradeTrust } from '../migrate/on-read.ts';
import { identityOf, readJson, statOf } from '../system/files.ts';
import { sha256 } from '../system/hash.ts';
import { STRINGS } from '../system/json.ts';
import { keyOf, xdgDir } from '../system/paths.ts';
import { remove, writeJson } from '../system/write.ts';
import type { ConfigFile } from './file.ts';

const VERSION = 2;
const ENTRY = v.object({ version: v.literal(VERSION), path: v.string(), sha256: STRINGS });

/** Which flake the user has said is meant in a project. To say "project" is to trust its flake. */
export type Answer = 'project' | 'own';

export function trustOf({ path, content }: ConfigFile): 'trusted' | 'changed' | 'new' {
  const isAmong = (hashes: readonly string[]): boolean => hashes.length > 0 && hashes.includes(sha256(content));
  // Usually this entry answers, and the other worktrees need not be looked at.
  if (isAmong(approvedAt(placeInRepository(path)))) return 'trusted';
  const approved = placesOf(path).flatMap(approvedAt);
  return isAmong(approved) ? 'trusted' : approved.length > 0 ? 'changed' : 'new';
}

export function answerFor(flake: string): Answer | undefined {
  return (['project', 'own'] as const).find((answer) => trustOf(answerAsFile(flake, answer)) === 'trusted');
}

export function saveAnswer(flake: string, answer: Answer): void {
  trust(answerAsFile(flake, answer));
}

/** Returns whether there had been an answer. */
export function forgetAnswer(flake: string): boolean {
  return revoke(answerAsFile(flake, 'project').path);
}

/** Adds a content to those that the user has approved for the file, in all worktrees of its repository. */
export function trust({ path, content }: ConfigFile): void {
  const place = placeInRepository(path);
  const hashes = new Set([...placesOf(path).flatMap(approvedAt), sha256(content)]);
  writeJson(entryPath(place), { version: VERSION, path: place, sha256: [...hashes] });
}

/** Returns whether the file had been trusted. */
export function revoke(path: string): boolean {
  const entries = placesOf(path)
    .map(entryPath)
    .filter((entry) => statOf(entry));
  for (const entry of entries) remove(entry);
  return entries.length > 0;
}

/**
 * An answer is stored like an approved content of the repository itself, so it holds whatever the files are. That
 * content is the repository's identity, so another clone in the same place has no answer.
 */
function answerAsFile(flake: string, answer: Answer): ConfigFile {
  const root = repositoryOf(flake);
  const identity = identityOf(root === undefined ? flake : commonDirOf(root)) ?? '';
  return { path: root ?? flake, content: Buffer.from(answer === 'project' ? identity : `own ${identity}`) };
}

function placesOf(path: string): string[] {
  return [...new Set([placeInRepository(path), ...earlierPlacesOfTrust(path)])];
}

function approvedAt(place: string): string[] {
  const entry = upgradeTrust(readJson(entryPath(place)));
  return v.is(ENTRY, entry) && entry.path === place ? entry.sha256 : [];
}

/** Each trusted file has an entry of its own, so that two writers cannot lose each other's. */
function entryPath(place: string): string {
  return xdgDir('STATE', 'ems', 'trust', `${keyOf(place)}.json`);
}
