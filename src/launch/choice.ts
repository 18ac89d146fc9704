import type { ScriptRecord } from '../cache/record.ts';
import type { Program } from '../config/launchers.ts';
import type { Target } from '../nix/command.ts';

export interface Request {
  target: Target;
  /** The programs of the launchers that may start in a shell. */
  programsIn: (target: Target) => Program[];
  refresh: boolean;
}

/** How a program gets its shell. `target` is the default shell if ems has fallen back to that. */
export type Choice = CachedChoice | { kind: 'plain'; target: Target; notice?: string };

export type CachedChoice = { kind: 'record' | 'last-good'; target: Target; record: ScriptRecord };

export function plainChoice(target: Target, reason: string): Choice {
  return { kind: 'plain', target, notice: `using plain "nix develop" for the dev shell "${target.shell}": ${reason}` };
}
