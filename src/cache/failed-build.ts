// Where ems falls back to the last good shell by itself, it does not run a build again that is known to fail.
import { join } from 'node:path';
import { emsCommand, type Target } from '../config/target.ts';
import { derivationOf } from '../nix/evaluate.ts';
import { EmsError, EXIT } from '../system/errors.ts';
import { readJson } from '../system/files.ts';
import { isObject } from '../system/json.ts';
import { formatDate } from '../system/text.ts';
import { writeCached } from '../system/write.ts';
import { shellDir } from './places.ts';

const VERSION = 1;

export function failedBuildFile(target: Target): string {
  return join(shellDir(target), 'failed-build.json');
}

export function noteFailedBuild(target: Target, derivation: string): void {
  writeCached(
    failedBuildFile(target),
    JSON.stringify({ version: VERSION, derivation, date: new Date().toISOString() }),
  );
}

/** Returns the failure if the shell still has the derivation that has failed. */
export async function knownFailure(target: Target): Promise<EmsError | undefined> {
  const note = readJson(failedBuildFile(target));
  if (!isObject(note) || note.version !== VERSION || !(Date.parse(`${note.date}`) > 0)) return undefined;
  if ((await derivationOf(target)) !== note.derivation) return undefined;
  const message = `the dev shell "${target.shell}" failed to build at ${formatDate(`${note.date}`)} and has not changed since; to try again: ${emsCommand(target, 'prepare', target.shell)}`;
  return new EmsError(EXIT.failure, message);
}
