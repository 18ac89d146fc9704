import type { ScriptRecord } from '../cache/record.ts';
import type { Target } from '../nix/command.ts';

/** How a program gets its shell. `target` is the default shell if ems has fallen back to that. */
export type Choice = CachedChoice | { kind: 'plain'; target: Target; notice?: string };

export type CachedChoice = { kind: 'record' | 'last-good'; target: Target; record: ScriptRecord };

export function plainChoice(target: Target, reason: string): Choice {
  return { kind: 'plain', target, notice: `using plain "nix develop" for the dev shell "${target.shell}": ${reason}` };
}
