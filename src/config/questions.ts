// What ems asks before it uses a project's flake or config file. trust.ts stores the answers.
import { EmsError, EXIT } from '../system/errors.ts';
import { say, warn } from '../system/output.ts';
import { shellLine } from '../system/plan.ts';
import { canAsk, choose, confirm } from '../system/prompt.ts';
import { toText } from './decode.ts';
import { type ConfigFile, checkSupported, readConfigFile } from './file.ts';
import type { Launcher } from './launchers.ts';
import { type Selection, select } from './select.ts';
import type { Settings } from './settings.ts';
import { saveAnswer, trust, trustOf } from './trust.ts';

/** There was no terminal on which to ask. Nothing is broken. */
export class UntrustedError extends EmsError {}

/** The user has said no, so ems offers nothing else. */
export class DeclinedError extends EmsError {}

export const HOW_TO_TRUST = 'Read that file, and if you agree with it, run "ems trust".';
export const HOW_TO_TRUST_FLAKE = 'Read its flake.nix, and if you agree with it, run "ems trust".';

const PREVIEW = { lines: 20, bytes: 1200 };

/** Returns whether the user trusts a project file now. Only one of their own launchers goes on without it. */
export async function askAboutFile(path: string, ownLauncher: Launcher | undefined): Promise<boolean> {
  const file = await readConfigFile(path);
  const problem = `the project config ${path} ${trustOf(file) === 'new' ? 'is not trusted' : 'has changed since you trusted it'}`;
  const answer = confirm(`ems: ${problem}. It can make ems run any program.\n${preview(file)}\nTrust it?`, false);
  if (answer === false && ownLauncher) return false;
  if (answer === false) throw new DeclinedError(EXIT.config, `${problem}, so nothing was done`);
  checkSupported(path);
  if (answer === undefined) throw new UntrustedError(EXIT.config, problem, HOW_TO_TRUST);
  trust(file);
  return true;
}

/** Asks the open question of a selection, and stores the answer. It throws if the command cannot go on. */
export function askAboutFlake(settings: Settings, { question, flake }: Selection): void {
  const project = settings.nearest ?? flake.value;
  if (question === 'trust') {
    const problem = `the flake in ${project} is not trusted`;
    if (!canAsk()) throw new UntrustedError(EXIT.config, problem, HOW_TO_TRUST_FLAKE);
    if (!confirm(`ems: ${problem}. A flake can run any code.\nTrust it?`, false))
      throw new DeclinedError(EXIT.config, `${problem}, so nothing was done`);
    saveAnswer(project, 'project');
    return;
  }
  if (!canAsk()) {
    const useOwn = `To use your own flake, put ${shellLine(['--flake', flake.value])} before the command.`;
    const problem = `you have not said which flake to use in ${project}, and there is no terminal to ask on`;
    throw new UntrustedError(EXIT.config, problem, `${describeQuestion(settings)}\n${useOwn}`);
  }
  const lines = [
    'ems: This project has a flake. Which one should ems use here, from now on?',
    `  project  ${project} (a flake can run any code, so choose it only if you trust it)`,
    `  own      ${flake.value}`,
    'Type "project" or "own":',
  ];
  const answer = choose(lines.join('\n'), ['project', 'own'] as const);
  if (answer === undefined) throw new DeclinedError(EXIT.config, 'no flake was chosen, so nothing was done');
  saveAnswer(project, answer);
  say('to be asked again, run "ems trust --revoke" here');
}

export function describeQuestion({ nearest }: Settings): string {
  return `To use the project ${nearest}, read its flake.nix and run "ems trust".`;
}

/** For a dry run and `ems config`, which show the effect of what is not trusted yet. */
export function explainUnasked(settings: Settings, launcher: Launcher | undefined, isDryRun: boolean): void {
  const showsEffect = 'is untrusted; ems shows its effect here, but uses it only after "ems trust"';
  for (const { path, config } of settings.sources.filter(({ trusted }) => !trusted))
    warn(config ? `${path} ${showsEffect}` : `${path} is an untrusted script; ems runs it only after "ems trust"`);
  const { question } = select(settings, launcher);
  if (question === 'trust') warn(`the flake in ${settings.nearest} ${showsEffect}`);
  if (question === 'which flake' && isDryRun)
    say(`this shows your own flake; on a terminal, a real run would ask whether you mean ${settings.nearest}`);
}

/** Shows the whole file or none of it, because a part that is cut off could be the dangerous one. */
function preview({ path, content }: ConfigFile): string {
  const lines = toText(content).trimEnd().replaceAll('\t', '  ').split('\n');
  const fits = lines.length <= PREVIEW.lines && content.length <= PREVIEW.bytes;
  if (fits) return lines.map((line) => `  | ${line}`).join('\n');
  return `  It is too long to show here. To read it first, press Ctrl-C and run: ${shellLine(['cat', '-v', path])}`;
}
