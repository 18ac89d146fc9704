import { type BaseIssue, safeParse } from 'valibot';
import { configError, didYouMean } from '../system/errors.ts';
import { isObject } from '../system/json.ts';
import { type Config, configSchema, launcherSchema } from './schema.ts';

const MAX_VALUES = 20_000;
const MAX_DEPTH = 20;
const SWITCHES = ['cache', 'background', 'nearest'];

/** Turns what a file holds into a config, forgiving the spelling of keys. */
export function validate(data: unknown, file: string): Config {
  if (data === undefined || data === null) return {};
  if (!isObject(data)) {
    throw configError(`${file}: a config must be a mapping of keys to values`, 'For example: flake: ~/myflake');
  }
  checkSize(data, file);
  const result = safeParse(configSchema, normalize(data, file), { abortEarly: true });
  if (result.success) return result.output;
  const { path, issue } = innermost(result.issues[0]);
  const { input } = issue;
  const changedType = typeof input === 'number' || typeof input === 'boolean';
  throw configError(
    `${file}: "${path.join('.')}" must be ${issue.message}, but is ${describe(input)}`,
    changedType && /text|line/.test(issue.message)
      ? 'Put the value in quotes.'
      : 'Correct the value, or remove the key.',
  );
}

/** YAML aliases can make a small file stand for a huge or endless value. */
function checkSize(data: unknown, file: string): void {
  let count = 0;
  const visit = (value: unknown, depth: number): void => {
    if (++count > MAX_VALUES || depth > MAX_DEPTH) {
      throw configError(`${file}: too many values, or nested too deeply`, 'Look for runaway aliases or nesting.');
    }
    if (typeof value === 'object' && value !== null) for (const item of Object.values(value)) visit(item, depth + 1);
  };
  visit(data, 0);
}

function normalize(data: Record<string, unknown>, file: string): Record<string, unknown> {
  const config = respell(data, Object.keys(configSchema.entries), file, '');
  // A key whose entries are all commented out.
  for (const key of ['nixArgs', 'watch', 'watchEnv', 'verify', 'commands'])
    if (config[key] === null) delete config[key];
  // YAML is read as text, so that `1.10` and `~` stay as typed.
  if (config.version === '1') config.version = 1;
  if (config.commands === undefined) return config;
  if (!isObject(config.commands)) {
    throw configError(
      `${file}: "commands" must be a mapping of names to launchers`,
      'For example: commands: { repl: sbcl }',
    );
  }
  const launchers = Object.entries(config.commands).map(([name, value]) => {
    if (isObject(value)) return [name, respell(value, Object.keys(launcherSchema.entries), file, `commands.${name}.`)];
    // valibot would take an empty list for a mapping.
    return [name, Array.isArray(value) && value.length === 0 ? { run: value } : value];
  });
  return { ...config, commands: Object.fromEntries(launchers) };
}

function respell(
  data: Record<string, unknown>,
  known: string[],
  file: string,
  prefix: string,
): Record<string, unknown> {
  const result: Record<string, unknown> = {};
  for (const [typed, value] of Object.entries(data)) {
    const key = known.find((candidate) => foldKey(candidate) === foldKey(typed));
    if (key === undefined) {
      const keys = known.filter((candidate) => candidate !== '$schema');
      const hint = `${didYouMean(typed.toLowerCase(), keys)}The keys are: ${keys.join(', ')}.`;
      throw configError(`${file}: unknown key "${prefix}${typed}"`, hint);
    }
    if (key in result) throw configError(`${file}: "${prefix}${key}" is set twice, once as "${typed}"`, 'Keep one.');
    result[key] = SWITCHES.includes(key) ? asBoolean(value) : value;
  }
  return result;
}

function asBoolean(value: unknown): unknown {
  if (typeof value !== 'string') return value;
  return /^(true|yes|on)$/i.test(value) || (/^(false|no|off)$/i.test(value) ? false : value);
}

/** The form in which `nixArgs`, `nix-args` and `NIX_ARGS` are one key. */
export function foldKey(key: string): string {
  return key.toLowerCase().replace(/[-_\s]/g, '');
}

/** A union reports each of its choices; the one that got furthest is what the user meant. */
function innermost(issue: BaseIssue<unknown>): { path: unknown[]; issue: BaseIssue<unknown> } {
  const path = issue.path?.map((item) => item.key) ?? [];
  const deeper = issue.issues?.find((inner) => inner.path && inner.type !== 'strict_object');
  if (!deeper) return { path, issue };
  const found = innermost(deeper);
  return { path: [...path, ...found.path], issue: found.issue };
}

function describe(value: unknown): string {
  if (value === null) return 'empty';
  if (Array.isArray(value)) return value.length > 0 ? 'a list' : 'an empty list';
  if (typeof value === 'string') return JSON.stringify(value.slice(0, 60));
  return isObject(value) ? 'a mapping' : `the ${typeof value} ${String(value).slice(0, 60)}`;
}
