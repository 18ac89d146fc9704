/** What a Nix option affects. Options that are not listed below go to every call. */
type Kind = 'develop' | 'lock' | 'override' | 'impure' | 'display' | 'neutral' | 'setting';

/** The kinds of Nix call, each with the kinds of option that it must not get. */
const REFUSED = {
  develop: [],
  flake: ['develop'],
  // These would keep the new lock from being written, or write an override into it.
  update: ['develop', 'lock', 'override'],
  // We read what a query prints, warnings too.
  query: ['develop', 'display'],
} as const satisfies Record<string, readonly Kind[]>;

export type Call = keyof typeof REFUSED;

/** `values` is the number of words that follow each of these options. */
const KNOWN: readonly { kind: Kind; values: number; names: string }[] = [
  { kind: 'develop', values: 0, names: '-i --ignore-env --ignore-environment' },
  { kind: 'develop', values: 1, names: '-k --keep --keep-env-var -u --unset --unset-env-var --profile' },
  { kind: 'develop', values: 2, names: '-s --set-env-var --redirect' },
  { kind: 'lock', values: 0, names: '--no-write-lock-file --no-update-lock-file --commit-lock-file' },
  { kind: 'override', values: 0, names: '--recreate-lock-file' },
  { kind: 'override', values: 1, names: '--update-input --reference-lock-file --output-lock-file --flake' },
  { kind: 'override', values: 2, names: '--override-input' },
  { kind: 'impure', values: 0, names: '--impure --no-pure-eval' },
  { kind: 'neutral', values: 0, names: '--show-trace -L --print-build-logs --offline' },
  { kind: 'display', values: 0, names: '--quiet' },
  { kind: 'display', values: 1, names: '--log-format' },
  { kind: 'setting', values: 1, names: '--store --commit-lock-file-summary --commit-lockfile-summary' },
  { kind: 'setting', values: 1, names: '--bash-prompt --bash-prompt-prefix --bash-prompt-suffix' },
  { kind: 'setting', values: 2, names: '--option' },
];

/** Those of the user's Nix arguments that this kind of call takes. */
export function argsFor(call: Call, nixArgs: readonly string[]): string[] {
  const refused: readonly (Kind | undefined)[] = REFUSED[call];
  return group(nixArgs).flatMap(({ kind, words }) => (refused.includes(kind) ? [] : words));
}

/** Only those that change one of Nix's settings, such as the store. Every Nix command takes these. */
export function settingArgs(nixArgs: readonly string[]): string[] {
  return group(nixArgs).flatMap(({ kind, words }) => (kind === 'setting' ? words : []));
}

/** Leaves out those that cannot change a dev shell. */
export function argsThatShapeShell(nixArgs: readonly string[]): string[] {
  return group(nixArgs).flatMap(({ kind, words }) => (kind === 'neutral' ? [] : words));
}

/** The first option that overrides the lock, or that only `nix develop` can honour. */
export function unrecordableArg(nixArgs: readonly string[]): string | undefined {
  const found = group(nixArgs).find(({ kind }) => kind === 'develop' || kind === 'override');
  // Its values may be secret.
  return found?.words[0];
}

/** The first of these options that is given. The value of another option does not count. */
export function findArg(args: readonly string[], names: readonly string[]): string | undefined {
  return group(args).find(({ words: [name = ''] }) => names.includes(name))?.words[0];
}

/** The first option that may turn pure evaluation off. */
export function impureArg(nixArgs: readonly string[]): string | undefined {
  const found = group(nixArgs).find(({ kind, words }) => kind === 'impure' || words.includes('pure-eval'));
  return found?.words.join(' ');
}

function group(args: readonly string[]): { kind: Kind | undefined; words: string[] }[] {
  const [first] = args;
  if (first === undefined) return [];
  const { kind, values = 0 } = KNOWN.find(({ names }) => names.split(' ').includes(first)) ?? {};
  // The long name is the one that gets its value masked.
  const name = first === '-s' ? '--set-env-var' : first;
  return [{ kind, words: [name, ...args.slice(1, values + 1)] }, ...group(args.slice(values + 1))];
}
