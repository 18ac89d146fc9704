// Where ems falls back to the last good shell by itself, it does not run a build again that is known to fail.
import { join } from 'node:path';
import * as v from 'valibot';
import { emsCommand, type Target } from '../config/target.ts';
import { storedEnv } from '../nix/derivation.ts';
import { type Evaluation, evaluateDerivation } from '../nix/evaluate.ts';
import { EmsError, EXIT } from '../system/errors.ts';
import { readJsonAs } from '../system/files.ts';
import { DATE } from '../system/json.ts';
import { checkpoint } from '../system/signals.ts';
import { formatDate } from '../system/text.ts';
import { writeCached } from '../system/write.ts';
import { shellDir } from './places.ts';

const VERSION = 1;
const NOTE = v.object({ version: v.literal(VERSION), derivation: v.string(), date: DATE });
// The cause may have been a compiler that was killed, or a remote builder that was lost.
const REMEMBERED_MS = 3_600_000;

export function failedBuildFile(target: Target): string {
  return join(shellDir(target), 'failed-build.json');
}

export function noteFailedBuild(target: Target, derivation: string): void {
  writeCached(
    failedBuildFile(target),
    JSON.stringify({ version: VERSION, derivation, date: new Date().toISOString() }),
  );
}

/** `cause` is set if the shell has failed lately, and is still not in the store. It may have to evaluate the shell. */
export async function knownFailure(target: Target): Promise<{ cause?: EmsError; evaluation?: Evaluation }> {
  const note = readJsonAs(NOTE, failedBuildFile(target));
  if (!note || Math.abs(Date.now() - Date.parse(note.date)) >= REMEMBERED_MS) return {};
  const evaluation = await evaluateDerivation(target);
  const isSame = evaluation.kind === 'found' && evaluation.value === note.derivation;
  if (!isSame || (await storedEnv(target, note.derivation).catch(() => checkpoint()))) return { evaluation };
  const message = `the dev shell "${target.shell}" failed to build at ${formatDate(note.date)} and has not changed since; to try again: ${emsCommand(target, 'prepare', target.shell)}`;
  return { evaluation, cause: new EmsError(EXIT.failure, message) };
}
