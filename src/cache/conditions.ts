import type { Target } from '../config/target.ts';
import { argsThatShapeShell } from '../nix/args.ts';
import { programIdentity, settingsText, storeIdentity } from '../nix/identity.ts';
import { purityText } from '../nix/purity.ts';
import { variable } from '../system/environment.ts';
import { shortHash } from '../system/hash.ts';
import { isRecordOf, type ShellRecord } from './record.ts';

interface Condition {
  name: string;
  valueFor: (target: Target) => string;
  message: string;
}

/** What a shell depends on besides the flake's files. */
const CONDITIONS: readonly Condition[] = [
  { name: 'dir', valueFor: ({ dir }) => dir, message: 'the flake has moved' },
  {
    name: 'nixArgs',
    valueFor: ({ nixArgs }) => JSON.stringify(argsThatShapeShell(nixArgs)),
    message: 'nixArgs changed',
  },
  { name: 'watch', valueFor: ({ cache }) => JSON.stringify(cache.watch), message: 'the setting "watch" changed' },
  { name: 'program', valueFor: ({ nix }) => programIdentity(nix), message: 'the Nix program changed' },
  { name: 'store', valueFor: storeIdentity, message: 'the Nix store changed' },
  { name: 'settings', valueFor: settingsText, message: "Nix's settings changed" },
  { name: 'purity', valueFor: purityText, message: 'the flake may turn pure evaluation off' },
  { name: 'watchEnv', valueFor: watchedVariables, message: 'a variable that "watchEnv" lists changed' },
];

export type Conditions = Record<string, string>;

/** Only hashes are stored, because Nix's settings and arguments can hold access tokens. */
export function conditionsOf(target: Target): Conditions {
  return Object.fromEntries(CONDITIONS.map(({ name, valueFor }) => [name, shortHash(valueFor(target))]));
}

/** Says why a record cannot be fresh, whatever the flake's files hold. Undefined if it can be. */
export function whyUnfit(target: Target, record: ShellRecord, conditions: Conditions): string | undefined {
  if (record.neverFreshReason) return record.neverFreshReason;
  if (!isRecordOf(target, record)) return 'it was cached by its name';
  return CONDITIONS.find(({ name }) => record.conditions[name] !== conditions[name])?.message;
}

function watchedVariables({ cache: { watchEnv } }: Target): string {
  if (!watchEnv) return '';
  // For Nix, PWD is always the flake directory.
  const variables = watchEnv.filter((name) => name !== 'PWD').map((name) => ({ name, value: variable(name) }));
  return JSON.stringify(variables);
}
