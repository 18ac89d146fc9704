import { join } from 'node:path';
import { query } from '../system/child.ts';
import { readText } from '../system/files.ts';
import { isObject, parseJson } from '../system/json.ts';
import { confirm } from '../system/prompt.ts';
import { nixPlan, type Target } from './command.ts';

const IGNORED = /ignoring untrusted flake configuration setting '([^']+)'/g;
// Lix lists the settings after this line, each as "- name = value". Some versions print that list on stdout.
const LIX_QUESTION = 'The following settings require your decision';
const LIX_SETTING = /^\s*- (\S+) = /gm;
const SAVED = /Using saved setting for '(\S+) = /g;

/**
 * Nix asks about a flake's nixConfig again in each call, and not at all when its output is a pipe. So before many
 * calls, or with a log file, ems asks once about each setting that Nix would ask about, and passes the answers on.
 */
export async function withConsent(target: Target): Promise<Target> {
  if (!readText(join(target.dir, 'flake.nix'))?.includes('nixConfig')) return target;
  const ask = (words: string[]): ReturnType<typeof query> => query(nixPlan(target, 'query', ['eval', ...words]));
  const { stdout, stderr: log } = await ask(['--no-write-lock-file', '.#devShells', '--apply', 'builtins.typeOf']);
  const listedByLix = log.includes(LIX_QUESTION) ? `${log}\n${stdout}`.matchAll(LIX_SETTING) : [];
  const ignored = new Set([...log.matchAll(IGNORED), ...listedByLix].map(([, name = '']) => name));
  const refused = [...log.matchAll(SAVED)].map(([, name]) => name);
  if (ignored.size === 0) return target;

  const values = parseJson((await ask(['--json', '--file', 'flake.nix', '--apply', 'it: it.nixConfig'])).stdout);
  const accepted: { name: string; value: string }[] = [];
  for (const name of ignored) {
    if (refused.includes(name) || !isObject(values) || values[name] === undefined) continue;
    const value = [values[name]].flat().join(' ');
    if (confirm(`ems: The flake sets ${name} = ${value}\nAllow that, this once?`, false))
      accepted.push({ name, value });
  }
  return { ...target, consent: { accepted, isFull: accepted.length === ignored.size } };
}
