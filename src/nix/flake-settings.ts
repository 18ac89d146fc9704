import { join } from 'node:path';
import { query } from '../system/child.ts';
import { readText } from '../system/files.ts';
import { isObject, parseJson } from '../system/json.ts';
import { settingArgs } from './args.ts';
import { KEEP_LOCK, type NixFlake, type NixSetting, nixPlan } from './command.ts';
import { settingsText } from './identity.ts';

const IGNORED = /ignoring untrusted flake configuration setting '([^']+)'/g;
// Lix lists the settings after this line, each as "- name = value". Some versions print that list on stdout.
const LIX_QUESTION = 'The following settings require your decision';
const LIX_SETTING = /^\s*- (\S+) = /gm;
const SUMMARY_NAMES = ['commit-lock-file-summary', 'commit-lockfile-summary'];
const PROMPT_NAMES = ['bash-prompt', 'bash-prompt-prefix', 'bash-prompt-suffix'];
const SAVED = /Using saved setting for '(\S+) = /g;

/** The settings of a flake's nixConfig, by what Nix would do with them. */
export interface FlakeSettings {
  /** Nix applies these by itself. */
  trusted: NixSetting[];
  /** The names of those that it would ask about, or that the user has refused for good. */
  untrusted: string[];
  /** Those of them that the user has not answered yet. */
  open: NixSetting[];
}

/** Undefined if the flake has no nixConfig. */
export async function readFlakeSettings(target: NixFlake): Promise<FlakeSettings | undefined> {
  if (!mayHaveNixConfig(target)) return undefined;
  const words = ['eval', KEEP_LOCK, '.#devShells', '--apply', 'builtins.typeOf'];
  const { stdout, stderr: log } = await query(nixPlan(target, 'query', words));
  const listedByLix = log.includes(LIX_QUESTION) ? `${log}\n${stdout}`.matchAll(LIX_SETTING) : [];
  const ignored = new Set([...log.matchAll(IGNORED), ...listedByLix].map(([, name = '']) => name));
  const refused = [...log.matchAll(SAVED)].map(([, name]) => name);

  const values = Object.entries(await readNixConfig(target));
  const settings = values.map(([name, value]): NixSetting => ({ name, value: [value].flat().join(' ') }));
  return {
    trusted: settings.filter(({ name }) => !ignored.has(name)),
    untrusted: [...ignored],
    open: settings.filter(({ name }) => ignored.has(name) && !refused.includes(name)),
  };
}

/** Returns Nix's setting for the subject of a commit of the lock. */
export async function commitSummary(target: NixFlake): Promise<string | undefined> {
  const { own, general } = await readSettings(target);
  const values = [...SUMMARY_NAMES.map((name) => own[name]), ...SUMMARY_NAMES.map((name) => general[name])];
  return values.find((it): it is string => typeof it === 'string' && it !== '');
}

/** Returns the settings bash-prompt, bash-prompt-prefix and bash-prompt-suffix. Undefined if none can be set. */
export async function promptSettings(target: NixFlake): Promise<string[] | undefined> {
  const texts = [readText(join(target.dir, 'flake.nix')), settingsText(), ...target.nixArgs];
  if (!texts.some((text) => text?.includes('bash-prompt'))) return undefined;
  const { own, general } = await readSettings(target);
  // An old Nix does not know the prefix.
  return PROMPT_NAMES.map((name) => (name in general ? `${own[name] ?? general[name]}` : ''));
}

/** The flake's own settings, which win, and all of Nix's. */
async function readSettings(target: NixFlake): Promise<Record<'own' | 'general', Record<string, unknown>>> {
  const plan = nixPlan({ ...target, nixArgs: settingArgs(target.nixArgs) }, 'query', ['show-config', '--json']);
  const settings = parseJson((await query(plan)).stdout);
  const entries = Object.entries(isObject(settings) ? settings : {});
  const general = Object.fromEntries(entries.map(([name, it]) => [name, isObject(it) ? it.value : '']));
  return { own: await readNixConfig(target), general };
}

/** A quick test that saves calls to Nix for most flakes. */
function mayHaveNixConfig({ dir }: NixFlake): boolean {
  return readText(join(dir, 'flake.nix'))?.includes('nixConfig') ?? false;
}

/** The settings in the flake's nixConfig. There are none if flake.nix does not evaluate. */
export async function readNixConfig(target: NixFlake): Promise<Record<string, unknown>> {
  if (!mayHaveNixConfig(target)) return {};
  const words = ['eval', '--json', '--file', 'flake.nix', '--apply', 'flake: flake.nixConfig or { }'];
  const settings = parseJson((await query(nixPlan(target, 'query', words))).stdout);
  return isObject(settings) ? settings : {};
}
