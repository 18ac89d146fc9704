import { join } from 'node:path';
import { query } from '../system/child.ts';
import { readText } from '../system/files.ts';
import { isObject, parseJson } from '../system/json.ts';
import { say } from '../system/output.ts';
import { shellLine } from '../system/plan.ts';
import { confirm } from '../system/prompt.ts';
import { settingArgs } from './args.ts';
import { type NixSetting, nixPlan, type Target } from './command.ts';

const IGNORED = /ignoring untrusted flake configuration setting '([^']+)'/g;
// Lix lists the settings after this line, each as "- name = value". Some versions print that list on stdout.
const LIX_QUESTION = 'The following settings require your decision';
const LIX_SETTING = /^\s*- (\S+) = /gm;
const SUMMARY_NAMES = ['commit-lock-file-summary', 'commit-lockfile-summary'];
// These decide whether the flake evaluates, and where its bash comes from.
const NEEDED_BESIDE_BUILD = /features|eval|import-from-derivation|substitut|trusted-public-keys/;
const SAVED = /Using saved setting for '(\S+) = /g;

/**
 * Nix asks about a flake's nixConfig again in each call, and not at all when its output is a pipe. So ems asks once
 * about each setting that Nix would ask about, and passes the answers on. For `'one build'`, it leaves the question to
 * Nix, which can save the answer, unless the calls beside that build need the answer too.
 */
export async function withConsent(target: Target, purpose: 'one build' | 'many calls' = 'many calls'): Promise<Target> {
  if (target.consent || !mayHaveNixConfig(target)) return target;
  const words = ['eval', '--no-write-lock-file', '.#devShells', '--apply', 'builtins.typeOf'];
  const { stdout, stderr: log } = await query(nixPlan(target, 'query', words));
  const listedByLix = log.includes(LIX_QUESTION) ? `${log}\n${stdout}`.matchAll(LIX_SETTING) : [];
  const ignored = new Set([...log.matchAll(IGNORED), ...listedByLix].map(([, name = '']) => name));
  const refused = [...log.matchAll(SAVED)].map(([, name]) => name);

  const values = Object.entries(await readNixConfig(target));
  const settings = values.map(([name, value]): NixSetting => ({ name, value: [value].flat().join(' ') }));
  const trusted = settings.filter(({ name }) => !ignored.has(name));
  if (purpose === 'one build' && ![...ignored].some((name) => NEEDED_BESIDE_BUILD.test(name)))
    return { ...target, consent: { accepted: [], trusted, isFull: false, isLeftToNix: true } };
  const accepted = settings.filter(
    ({ name, value }) =>
      ignored.has(name) &&
      !refused.includes(name) &&
      confirm(`ems: The flake sets ${name} = ${value}\nAllow that, this once?`, false),
  );
  if (accepted.length > 0) {
    say(`to allow that for good, run "${shellLine(['ems', ...target.emsOptions, 'show'])}" and answer Nix's questions`);
  }
  return { ...target, consent: { accepted, trusted, isFull: ignored.size > 0 && accepted.length === ignored.size } };
}

/** Returns Nix's setting for the subject of a commit of the lock. As in Nix, the flake's own value wins. */
export async function commitSummary(target: Target): Promise<string | undefined> {
  const own = readText(join(target.dir, 'flake.nix'))?.includes('commit-lock') ? await readNixConfig(target) : {};
  const plan = nixPlan({ ...target, nixArgs: settingArgs(target.nixArgs) }, 'query', ['show-config', '--json']);
  const settings = parseJson((await query(plan)).stdout);
  const general = SUMMARY_NAMES.map((name) => isObject(settings) && isObject(settings[name]) && settings[name].value);
  return [...SUMMARY_NAMES.map((name) => own[name]), ...general].find(
    (it): it is string => typeof it === 'string' && it !== '',
  );
}

/** A quick test that saves calls to Nix for most flakes. */
function mayHaveNixConfig({ dir }: Target): boolean {
  return readText(join(dir, 'flake.nix'))?.includes('nixConfig') ?? false;
}

/** The settings in the flake's nixConfig. There are none if flake.nix does not evaluate. */
export async function readNixConfig(target: Target): Promise<Record<string, unknown>> {
  if (!mayHaveNixConfig(target)) return {};
  const words = ['eval', '--json', '--file', 'flake.nix', '--apply', 'flake: flake.nixConfig or { }'];
  const settings = parseJson((await query(nixPlan(target, 'query', words))).stdout);
  return isObject(settings) ? settings : {};
}
