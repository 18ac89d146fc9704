/** What a Nix option bears on. Options that are not listed below go to every call. */
type Kind = 'develop' | 'lock' | 'override' | 'impure' | 'display' | 'setting';

/** The kinds of Nix call, by the options that each cannot take. */
const REFUSED = {
  develop: [],
  flake: ['develop'],
  // These would keep the new lock from being written, or write an override into it.
  update: ['develop', 'lock', 'override'],
  // We read what a query prints, warnings too.
  query: ['develop', 'display'],
} as const satisfies Record<string, readonly Kind[]>;

export type Call = keyof typeof REFUSED;

const KNOWN: readonly (readonly [kind: Kind, values: number, names: string])[] = [
  ['develop', 0, '-i --ignore-env --ignore-environment'],
  ['develop', 1, '-k --keep --keep-env-var -u --unset --unset-env-var --profile'],
  ['develop', 2, '-s --set-env-var --redirect'],
  ['lock', 0, '--no-write-lock-file --no-update-lock-file --commit-lock-file'],
  ['override', 0, '--recreate-lock-file'],
  ['override', 1, '--update-input --reference-lock-file --output-lock-file'],
  ['override', 2, '--override-input'],
  ['impure', 0, '--impure --no-pure-eval'],
  ['display', 0, '--quiet'],
  ['display', 1, '--log-format'],
  ['setting', 1, '--store'],
  ['setting', 2, '--option'],
];

/** Those of the user's Nix arguments that this kind of call takes. */
export function argsFor(call: Call, nixArgs: readonly string[]): string[] {
  const refused: readonly (Kind | undefined)[] = REFUSED[call];
  return group(nixArgs).flatMap(({ kind, words }) => (refused.includes(kind) ? [] : words));
}

/** Only those that pick and set up the store. */
export function storeArgs(nixArgs: readonly string[]): string[] {
  return group(nixArgs).flatMap(({ kind, words }) => (kind === 'setting' ? words : []));
}

/** The first option that overrides the lock, or that only `nix develop` can honour. */
export function unrecordableArg(nixArgs: readonly string[]): string | undefined {
  const found = group(nixArgs).find(({ kind }) => kind === 'develop' || kind === 'override');
  // Its values may be secret.
  return found?.words[0];
}

/** The first option that may turn pure evaluation off. */
export function impureArg(nixArgs: readonly string[]): string | undefined {
  const found = group(nixArgs).find(({ kind, words }) => kind === 'impure' || words.includes('pure-eval'));
  return found?.words.join(' ');
}

function group(args: readonly string[]): { kind: Kind | undefined; words: string[] }[] {
  const [first] = args;
  if (first === undefined) return [];
  const [kind, values = 0] = KNOWN.find(([, , names]) => names.split(' ').includes(first)) ?? [];
  // The long name is the one that gets its value masked.
  const name = first === '-s' ? '--set-env-var' : first;
  return [{ kind, words: [name, ...args.slice(1, values + 1)] }, ...group(args.slice(values + 1))];
}
