import { closestMatch } from 'leven';

/** How a process ended: with a code, or by a signal. */
export type Exit = number | NodeJS.Signals;

export const EXIT = { failure: 1, usage: 64, config: 78, notFound: 127 } as const;

/** The end of a hint. After the command, the word might reach the child instead. */
export const USE_LAST_GOOD = 'put --last-good before the command';

const SYSTEM_HINTS: Readonly<Record<string, string>> = {
  ENOSPC: 'Free some disk space and try again.',
  EDQUOT: 'Free some disk space and try again.',
  EACCES: 'Check the permissions of that path.',
  EROFS: 'Check that that path can be written to.',
};

/** A failure that the user can act on: `message` names the cause and `hint` the next step. */
export class EmsError extends Error {
  readonly exit: Exit;
  readonly hint: string | undefined;

  constructor(exit: Exit, message: string, hint?: string) {
    super(message);
    this.exit = exit;
    this.hint = hint;
  }

  /** The same failure, with one more line of advice. */
  withHint(more: string): EmsError {
    return new EmsError(this.exit, this.message, this.hint === undefined ? more : `${this.hint}\n${more}`);
  }
}

/** ems could not get the dev shell. The last good one may still start. */
export class NoShellError extends EmsError {}

/** The word that the user has typed is no program, so no other shell would help. */
export class NotAProgramError extends EmsError {}

export function usageError(message: string, hint: string): EmsError {
  return new EmsError(EXIT.usage, message, hint);
}

export function configError(message: string, hint: string): EmsError {
  return new EmsError(EXIT.config, message, hint);
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The code of a system error, such as ENOENT. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;
}

/** The next step after an error, where one is known. */
export function hintOf(error: unknown): string | undefined {
  return error instanceof EmsError ? error.hint : SYSTEM_HINTS[codeOf(error) ?? ''];
}

/** A sentence that suggests the nearest candidate, to put before another; empty if none is near. */
export function didYouMean(word: string, candidates: readonly string[]): string {
  // Longest first: on a tie, "rnu" means "run" rather than "r".
  const sorted = candidates.toSorted((a, b) => b.length - a.length);
  const near = closestMatch(word, sorted, { maxDistance: word.length > 2 ? 2 : 1 });
  const match = near ?? sorted.find((candidate) => word.length > 2 && candidate.startsWith(word));
  return match === undefined ? '' : `Did you mean "${match}"? `;
}
