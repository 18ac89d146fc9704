// The one rule for which flake, shell and checks a command gets. All else takes its answer from here.
import { DEFAULT_SHELL } from '../nix/command.ts';
import { isWithin } from '../system/paths.ts';
import { dirOfProjectFile } from './flake-dir.ts';
import { isBuiltInName, type Launcher, programName } from './launchers.ts';
import { DEFAULT_ORIGIN, isFromFlag, type Origin } from './origin.ts';
import type { NamedFlake, Setting, Settings } from './settings.ts';

/** The dev shell of the original ems. */
export const LISP_SHELL = 'lisp';

export interface Selection {
  flake: Setting<string>;
  /** Whether it is the user's own flake: the one in their config, or ~/myflake. */
  isOwn: boolean;
  /** The shell that the user has named. Or else "lisp" and the default, of which the first that the flake has is used. */
  shells: readonly [Setting<string>, ...Setting<string>[]];
  /** What the user has not answered yet. Until then, the flake is the project for 'trust', and else not the project. */
  question?: 'which flake' | 'trust';
  /** Set for a launcher of the user's that gets the project's shell over this one. */
  project?: Selection;
}

/** Selects for a launcher, or else for any other command. */
export function select(settings: Settings, launcher?: Launcher): Selection {
  const { flake, question } = selectFlake(settings, launcher);
  const own = launcher && flakeUnderProject(settings, launcher, flake);
  if (!own || own.value === flake.value) return { ...selectShell(settings, flake, launcher), question };
  // --shell and EMS_SHELL are for the project.
  const shells = settings.shells.filter((shell) => shell.flake !== undefined);
  const project = { ...selectShell(settings, flake, undefined), question };
  return { ...selectShell({ ...settings, shells }, own, launcher), question, project };
}

export function ownFlake({ flakes, defaultFlake }: Settings): NamedFlake {
  return flakes.find(({ origin }) => origin.kind === 'user') ?? defaultFlake;
}

/** The nearest flake, unless that is the user's own. */
export function projectOf(settings: Settings): string | undefined {
  return settings.nearest === ownFlake(settings).value ? undefined : settings.nearest;
}

/** The shell that --shell or `--flake <dir>#<shell>` names. */
export function shellFromFlag({ shells }: Settings): string | undefined {
  return shells.find(isFromFlag)?.value;
}

/** The settings as they are for a command that is given no flag. */
export function withoutFlags(settings: Settings): Settings {
  return {
    ...settings,
    flakes: settings.flakes.filter((flake) => !isFromFlag(flake)),
    shells: settings.shells.filter((shell) => !isFromFlag(shell)),
    values: { ...settings.values, nearest: settings.nearestKey },
  };
}

/** Whether a launcher starts in this flake unless a flag sends it elsewhere. */
export function usuallyStartsIn(settings: Settings, launcher: Launcher, flake: string): boolean {
  return select(withoutFlags(settings), launcher).flake.value === flake;
}

/** The launchers that may start in a flake. One of the user's that names no flake can find its program in any. */
export function launchersOn(settings: Settings, flake: string): Launcher[] {
  const mayVisit = (it: Launcher): boolean => !it.isOfProject && !it.flake && programName(it.run) !== undefined;
  return settings.launchers.filter((launcher) => usuallyStartsIn(settings, launcher, flake) || mayVisit(launcher));
}

function selectFlake(settings: Settings, launcher: Launcher | undefined): Pick<Selection, 'flake' | 'question'> {
  const { values, nearest } = settings;
  const named = settings.flakes.filter((flake) => !isHiddenByNearer(settings, flake));
  const from = (kind: Origin['kind']): Setting<string> | undefined => named.find(({ origin }) => origin.kind === kind);
  const byFlag = isFromFlag(values.nearest) && nearest ? { ...values.nearest, value: nearest } : from('flag');
  if (byFlag) return { flake: byFlag };

  // EMS_FLAKE in a profile must not redirect a launcher that was made for another flake.
  const ofProject = launcher?.nearest && !launcher.isOfProject ? from('project') : undefined;
  const given = ofProject ?? fieldOf(launcher, 'flake') ?? from('variable') ?? from('project');
  const otherwise = { flake: given ?? ownFlake(settings) };
  const followsProject = !launcher || (launcher.isOfProject && launcher.nearest === undefined);
  const mayUseProject = launcher?.nearest ? !from('project') : followsProject && !given;
  const project = projectOf(settings);
  return (mayUseProject && project !== undefined && chooseProject(settings, project, launcher, otherwise)) || otherwise;
}

/** The launcher's usual flake, if --nearest or its field `nearest` has sent it to the `chosen` one. */
function flakeUnderProject(
  settings: Settings,
  launcher: Launcher,
  chosen: Setting<string>,
): Setting<string> | undefined {
  const isByField = launcher.nearest && ['nearest', 'project'].includes(chosen.origin.kind);
  if (launcher.isOfProject || !(isByField || isFromFlag(settings.values.nearest))) return undefined;
  const fromVariable = settings.flakes.find(({ origin }) => origin.kind === 'variable');
  return fieldOf(launcher, 'flake') ?? fromVariable ?? ownFlake(settings);
}

/** The project, if the user has said that it is meant. */
function chooseProject(
  { values, answer }: Settings,
  project: string,
  launcher: Launcher | undefined,
  otherwise: Pick<Selection, 'flake'>,
): Pick<Selection, 'flake' | 'question'> {
  const flake = (trusted: boolean): Setting<string> => ({ value: project, origin: { kind: 'nearest', trusted } });
  // The user has approved this launcher, which can run any code already.
  if (launcher?.isOfProject && !liesBelowFile(project, launcher.origin)) return { flake: flake(true) };
  const key = values.nearest.value;
  if (key === false && !launcher?.nearest) return otherwise;
  if (answer === 'project') return { flake: flake(true) };
  if (key === true) return { flake: flake(false), question: 'trust' };
  return answer === 'own' ? otherwise : { ...otherwise, question: 'which flake' };
}

/** A project file's `flake` gives way to another flake that is nearer than the file, as in a monorepo. */
function isHiddenByNearer({ nearest }: Settings, { value, origin }: NamedFlake): boolean {
  return nearest !== undefined && nearest !== value && liesBelowFile(nearest, origin);
}

function liesBelowFile(flake: string, origin: Origin): boolean {
  const dir = origin.kind === 'project' ? dirOfProjectFile(origin.path) : undefined;
  return dir !== undefined && dir !== flake && isWithin(dir, flake);
}

function selectShell(settings: Settings, flake: Setting<string>, launcher: Launcher | undefined): Selection {
  const isOwn = flake.value === ownFlake(settings).value;
  const named = namedShell(settings, flake.value, launcher);
  const lisp = { value: LISP_SHELL, origin: DEFAULT_ORIGIN };
  const usual = { value: DEFAULT_SHELL, origin: DEFAULT_ORIGIN };
  const prefersLisp = isOwn || (launcher !== undefined && isBuiltInName(launcher.name));
  return { flake, isOwn, shells: named ? [named] : prefersLisp ? [lisp, usual] : [usual, lisp] };
}

function namedShell({ shells }: Settings, flake: string, launcher: Launcher | undefined): Setting<string> | undefined {
  const holding = shells.filter((shell) => (shell.flake ?? flake) === flake);
  return holding.find(isFromFlag) ?? fieldOf(launcher, 'shell') ?? holding[0];
}

function fieldOf(launcher: Launcher | undefined, key: 'flake' | 'shell'): Setting<string> | undefined {
  const value = launcher?.[key];
  if (!launcher || value === undefined) return undefined;
  return { value, origin: { kind: 'launcher', name: launcher.name, file: launcher.origin } };
}
