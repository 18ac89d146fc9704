import { noSuchShell } from '../cache/diagnose.ts';
import { scriptRecords } from '../cache/record.ts';
import { hasLastGood, hasSeveralCandidates } from '../cache/which-shell.ts';
import type { Target } from '../config/target.ts';
import { evaluateDerivation, lastError, listShells, NEVER_BUILD } from '../nix/evaluate.ts';
import { USE_LAST_GOOD } from '../system/errors.ts';
import { unwritableParent, xdgDir } from '../system/paths.ts';
import { type Finding, failure, ok, warning } from './finding.ts';

export function withoutBuilds(target: Target): Target {
  return { ...target, nixArgs: [...target.nixArgs, ...NEVER_BUILD] };
}

export async function examineShell(target: Target): Promise<Finding> {
  const { shell } = target;
  const { kind, log } = await evaluateDerivation(withoutBuilds(target));
  if (kind === 'found') return ok('shell', `the dev shell "${shell}" exists`);
  if (kind === 'missing') {
    const message = noSuchShell(target, (await listShells(withoutBuilds(target))) ?? []);
    return failure('shell', message, 'Add it to devShells in flake.nix, or name another with "shell" in the config.');
  }
  if (log.includes('allow-import-from-derivation')) {
    return warning('shell', `the dev shell "${shell}" cannot be checked without a build`, 'Start it to find out.');
  }
  const obstacle = unwritableParent(xdgDir('CACHE', 'nix'));
  if (obstacle && log.includes(obstacle)) {
    const message = `Nix cannot evaluate the dev shell "${shell}", because it cannot write its cache in ${obstacle}`;
    return failure('shell', message, 'Make that folder writable, or set XDG_CACHE_HOME to one that is.');
  }
  const meanwhile = scriptRecords(target).length > 0 ? ` To start in the meantime, ${USE_LAST_GOOD}.` : '';
  return failure(
    'shell',
    `the dev shell${hasSeveralCandidates(target) && !hasLastGood(target) ? '' : ` "${shell}"`} of ${target.dir} does not evaluate: ${lastError(log)}`,
    `Fix the flake.${meanwhile}`,
  );
}
