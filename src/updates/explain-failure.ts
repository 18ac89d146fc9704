import { checkStore } from '../advice/nix.ts';
import type { Failed } from '../cache/build.ts';
import { diagnose } from '../cache/diagnose.ts';
import { hasLastGood } from '../cache/which-shell.ts';
import type { Settings } from '../config/settings.ts';
import { emsCommand, type Target } from '../config/target.ts';
import { listShells, NEEDS_COMMIT } from '../nix/evaluate.ts';
import { changedInputs, readInputs, readLock } from '../nix/lockfile.ts';
import { shellBuilds } from '../nix/questions.ts';
import { failedInput, mismatchedInputs, ownInput } from '../nix/relock.ts';
import type { Locked } from '../nix/roots.ts';
import type { UpdateRequest } from '../nix/update.ts';
import { EmsError, EXIT, type Exit, USE_LAST_GOOD } from '../system/errors.ts';
import { say } from '../system/output.ts';
import { type BrokenOutput, worksInFlake } from './outputs.ts';
import type { Broken } from './verification.ts';

/** The update that the user has asked for. */
export interface Update {
  settings: Settings;
  target: Target;
  request: UpdateRequest;
}

const FETCH_ERROR = /while fetching the input|unable to download|Failed to fetch|program 'git' failed/;
const RATE_LIMIT = /(HTTP error|returned error:) 429\b/;

/** Explains why Nix could not compute the new lock. */
export async function lockFailure(update: Update, exit: Exit, log: string): Promise<EmsError> {
  const { target } = update;
  await checkStore(target, exit);
  const input = failedInput(log);
  if (input === undefined && (await listShells(target)) === undefined)
    return brokenBefore(target, exit, 'it does not evaluate');
  const pinned = [...readInputs(readLock(target.dir))].flatMap(([name, pin]) => ('follows' in pin ? [] : name));
  const others = pinned.filter((name) => !name.includes('/') && name !== input);
  const rest = input && others.length > 0 ? ` To update the others: ${emsCommand(target, 'u', ...others)}` : '';
  const which = input === undefined ? 'an input' : `the input "${input}"`;
  const refusal = adviceOnRefusal(log);
  const refused = RATE_LIMIT.test(log)
    ? `you have reached the rate limit of the server that has ${which}`
    : `the server has refused access to ${which}`;
  if (refusal) return new EmsError(exit, refused, refusal + rest);
  return FETCH_ERROR.test(log)
    ? new EmsError(exit, `${which} cannot be reached`, `Check the network, and its URL in flake.nix.${rest}`)
    : new EmsError(exit, `Nix could not lock ${which}`, `Nix's error above says why.${rest}`);
}

/** The next step if Nix's log shows HTTP 401, 403 or 429. */
export function adviceOnRefusal(log: string): string | undefined {
  if (RATE_LIMIT.test(log))
    return 'Try again later. For GitHub or GitLab, "access-tokens" in nix.conf raises the limit.';
  if (!/(HTTP error|returned error:) 40[13]\b/.test(log)) return undefined;
  return (
    'For GitHub or GitLab, set or renew "access-tokens" in nix.conf; that also raises the rate limit. ' +
    'For another server, check "netrc-file", or git\'s credentials.'
  );
}

/** Explains why something does not build or evaluate with the new lock. */
export async function explainBroken(update: Update, copy: Locked, broken: Broken): Promise<EmsError> {
  if (broken.kind === 'shell') return broken.failed.cause ?? shellFailure(update, broken.target, copy, broken.failed);
  if (broken.kind === 'output') return outputFailure(update, broken.target, copy, broken.output);
  const message = `the dev shell "${broken.name}" evaluates with the old lock, but not with the new`;
  return new EmsError(EXIT.failure, message, blameInputs(update, copy));
}

async function shellFailure(update: Update, target: Target, copy: Locked, failed: Failed): Promise<EmsError> {
  const { exit, evaluation } = failed;
  await checkStore(target, exit);
  const shell = `the dev shell "${target.shell}"`;
  if (NEEDS_COMMIT.test(evaluation?.log ?? '')) {
    const command = emsCommand(target, 'u', ...update.request.inputs, '--no-verify', '--commit');
    const message = `${shell} uses the flake's commit, but there is none until the new lock is committed`;
    return new EmsError(
      exit,
      message,
      `Write self.rev or "dirty" in the flake, or update without verifying: ${command}`,
    );
  }
  const misfits = await mismatchedInputs(target);
  if (misfits.length > 0) {
    const hint = `flake.nix now names another source for ${misfits.join(', ')}. A launch would use that too, so undo it first.`;
    return new EmsError(exit, `${shell} does not build with the new lock`, hint);
  }
  say(`building ${shell} with the old lock, to find the cause`);
  if (!(await shellBuilds(target))) return brokenBefore(target, exit, `${shell} does not build`);
  return new EmsError(exit, `${shell} does not build with the new lock`, blameInputs(update, copy));
}

async function outputFailure(update: Update, target: Target, copy: Locked, broken: BrokenOutput): Promise<EmsError> {
  const { name, exit } = broken;
  say(`building ${name} with the old lock, to find the cause`);
  if (await worksInFlake(target, broken))
    return new EmsError(exit, `${name} builds with the old lock, but not with the new`, blameInputs(update, copy));
  const hint = 'Fix it or take it out of "verify", then update again.';
  return new EmsError(exit, `${name} does not build, and was already broken before this update`, hint);
}

/** The next step when the new lock is what breaks something. */
export function blameInputs({ target }: Update, copy: Locked): string {
  const changed = [...new Set(changedInputs(readLock(target.dir), copy.lock).map(({ name }) => ownInput(name)))];
  const anyway = 'To take the update anyway, add --no-verify.';
  if (changed.length < 2) return `Try again when ${changed[0] ?? 'that'} has been fixed upstream. ${anyway}`;
  return [
    `These inputs changed: ${changed.join(', ')}. ${anyway}`,
    `To leave out the one at fault, name the others: ${emsCommand(target, 'u')} <input>…`,
  ].join('\n');
}

async function brokenBefore(target: Target, exit: Exit, problem: string): Promise<EmsError> {
  const help = await diagnose(target);
  if (help) say(help);
  const meanwhile = hasLastGood(target) ? ` To start your editor in the meantime, ${USE_LAST_GOOD}.` : '';
  return new EmsError(
    exit,
    `the flake was already broken before this update (${problem})`,
    `Fix the flake, then update again.${meanwhile}`,
  );
}
