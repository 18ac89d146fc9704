import type { Plan } from '../system/plan.ts';
import { type NixFlake, nixPlan } from './command.ts';
import { isAtLeast, type NixVersion } from './version.ts';

export interface UpdateRequest {
  /** None means all. */
  inputs: readonly string[];
  /** The words after `--`. */
  extra: readonly string[];
}

/** `nix flake update` in the form that this Nix wants, for the target's flake or the one named. */
export function updatePlan(
  target: NixFlake,
  version: NixVersion | undefined,
  request: UpdateRequest,
  flake?: string,
): Plan {
  const { inputs, extra } = request;
  const named = flake === undefined ? [] : [flake];
  const words = isAtLeast(version, 19)
    ? ['update', ...inputs, ...named.flatMap((ref) => ['--flake', ref])]
    : [inputs.length > 0 ? 'lock' : 'update', ...named, ...inputs.flatMap((input) => ['--update-input', input])];
  return nixPlan(target, 'update', ['flake', ...words], extra);
}
