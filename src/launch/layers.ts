// A launcher of the user's can run in their own dev shell with the project's over it.
import { hasLastGood } from '../cache/which-shell.ts';
import { hasFlake } from '../config/flake-dir.ts';
import { isDefault } from '../config/origin.ts';
import type { Target } from '../config/target.ts';
import { NoShellError } from '../system/errors.ts';
import type { Choice, Layer } from './choice.ts';

const NAMES: Readonly<Record<Layer, string>> = { own: 'your own dev shell', project: "the project's dev shell" };

/** ems could not get one of the two shells, or both. */
export class BrokenLayerError extends NoShellError {
  flakes: readonly string[] = [];
}

/** The shells that a launch enters, in order. A user who has no flake of their own gets the project's alone. */
export function layersOf(target: Target): [Target] | [Target, Target] {
  if (!target.project) return [target];
  const hasOwn = !isDefault(target) || hasFlake(target.dir) || hasLastGood(target);
  return hasOwn ? [target, target.project] : [target.project];
}

/**
 * Chooses both shells. If one is broken, it still caches the other, so that only the broken one has to be a last good
 * shell. `ownAlone` is the command that does without the project.
 */
export async function chooseBoth(
  [ownTarget, projectTarget]: readonly [Target, Target],
  choose: (target: Target, layer: Layer) => Promise<Choice>,
  ownAlone: string,
): Promise<[Choice, Choice]> {
  const failures: { dir: string; message: string; error: NoShellError }[] = [];
  const attempt = (target: Target, layer: Layer): Promise<Choice | undefined> =>
    choose(target, layer).catch((error: unknown) => {
      if (!(error instanceof NoShellError)) throw error;
      failures.push({ dir: target.dir, message: `cannot get ${NAMES[layer]}: ${error.message}`, error });
      return undefined;
    });
  const own = await attempt(ownTarget, 'own');
  const project = await attempt(projectTarget, 'project');
  if (own && project) return [own, project];

  const hints = [...failures.map(({ error }) => error.hint), own && `To use your own dev shell alone: ${ownAlone}`];
  const error = new BrokenLayerError(
    failures[0]?.error.exit ?? 1,
    failures.map(({ message }) => message).join('\nems: '),
    hints.filter(Boolean).join('\n') || undefined,
  );
  error.flakes = failures.map(({ dir }) => dir);
  throw error;
}
