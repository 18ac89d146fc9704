import { recordedTargets } from '../cache/inventory.ts';
import { hasLastGood, hasSeveralCandidates, lastUsedTargets } from '../cache/which-shell.ts';
import { programOf } from '../config/launchers.ts';
import type { Settings } from '../config/settings.ts';
import { launchersIn, outputsToVerify, targetFor } from '../config/target.ts';
import { verbose } from '../system/output.ts';
import { shellLine } from '../system/plan.ts';

/** Tells a user of -v what an update would build and check. It does not ask Nix which of the shells the flake has. */
export function describeVerification(
  settings: Settings,
  would = 'If the lock changes, would',
  entries: readonly string[] = [],
): void {
  const targets = [...lastUsedTargets(settings), ...recordedTargets(targetFor(settings))];
  for (const target of targets.filter(({ shell }, at) => targets.findIndex((it) => it.shell === shell) === at)) {
    const isSure = !hasSeveralCandidates(target) || hasLastGood(target);
    verbose(() => `${would} build the dev shell${isSure ? ` "${target.shell}"` : ''} of ${target.dir}`);
    for (const launcher of launchersIn(settings, target)) {
      const { check } = programOf(launcher);
      if (check) verbose(() => `  and check the launcher "${launcher.name}" there: ${shellLine(check)}`);
    }
  }
  const verify = [...outputsToVerify(settings, targetFor(settings)), ...entries];
  if (verify.length > 0) verbose(() => `${would} build ${verify.join(', ')}`);
}
