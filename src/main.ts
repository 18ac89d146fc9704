import { dispatch } from './cli/dispatch.ts';
import { noteWritesInHome } from './cli/sudo.ts';
import { saveMemo } from './front/memo.ts';
import { answer, exitSteps, planSteps, readFrontArgs, type Step } from './front/protocol.ts';
import { disableMemo, startObserving } from './system/consulted.ts';
import { EmsError, EXIT, hintOf, messageOf } from './system/errors.ts';
import { isDebugging, isLogging, say, write } from './system/output.ts';
import { logPlan, printPlan } from './system/plan.ts';
import { maskSecrets } from './system/secrets.ts';
import { checkpoint, noteFront } from './system/signals.ts';
import { restoreOwner, sudoUser } from './system/sudo.ts';

const front = readFrontArgs();
noteFront();

main()
  .catch(report)
  .then((steps) => {
    restoreOwner();
    answer(steps);
  });

/** Runs the command, and returns the steps for the front. This is where a plan is printed, logged or handed over. */
async function main(): Promise<Step[]> {
  const isUnderSudo = sudoUser() !== undefined;
  if (isUnderSudo) noteWritesInHome();
  const consulted = startObserving();
  if (isUnderSudo) disableMemo("this is root in another user's home");
  const result = await dispatch(front.program, front.words);
  if (result.kind === 'ended') return exitSteps(result.exit);
  const { plan, forwarded, isDryRun } = result;
  if (isDryRun) return exitSteps(printPlan(plan));
  if (isLogging()) return exitSteps(await (await import('./system/run-logged.ts')).runLogged(plan, forwarded));
  await checkpoint();
  logPlan(plan);
  const steps = planSteps(front, plan, forwarded);
  if (isDebugging()) disableMemo('--debug was given');
  saveMemo(front, consulted, steps, forwarded);
  return steps;
}

function report(error: unknown): Step[] {
  say(messageOf(error), error instanceof EmsError ? error.hint : (hintOf(error) ?? 'For details, add "--debug all".'));
  if (isDebugging() && error instanceof Error) write(2, maskSecrets(`${error.stack}\n`));
  return exitSteps(error instanceof EmsError ? error.exit : EXIT.failure);
}
