import { isUtf8 } from 'node:buffer';
import { basename, extname } from 'node:path';
import { configError, messageOf } from '../system/errors.ts';
import { readUpTo } from '../system/files.ts';
import { isObject } from '../system/json.ts';
import { decode } from './decode.ts';
import { evaluateScript, parseEither, parseJsonc, parseYaml } from './parse.ts';
import type { Config } from './schema.ts';
import { validate } from './validate.ts';

const MAX_BYTES = 1_000_000;
const MAX_PACKAGE_BYTES = 16_000_000;
const SUPPORTED = 'A config can be JSON, YAML or JavaScript (.js, .cjs, .mjs).';

/** A config as it was read. The same bytes are checked for trust and then parsed. */
export interface ConfigFile {
  path: string;
  content: Buffer;
}

export function isScript(path: string): boolean {
  return /^\.[cm]?[jt]s$/i.test(extname(path));
}

/** Of a package.json, only the `ems` value is the config. */
export async function readConfigFile(path: string): Promise<ConfigFile> {
  const content = basename(path) === 'package.json' ? await emsValue(path) : read(path, MAX_BYTES + 1);
  if (content.length <= MAX_BYTES) return { path, content };
  throw configError(`${path}: larger than 1 MB, which is too large for a config`, 'Check that it is the right file.');
}

export async function loadConfig(file: ConfigFile): Promise<Config> {
  return validate(await parse(file), file.path);
}

export function checkSupported(path: string): void {
  const ending = extname(path).toLowerCase();
  if (/^\.[cm]?ts$/.test(ending)) throw configError(`${path}: TypeScript configs are not supported`, SUPPORTED);
  if (ending === '.toml') throw configError(`${path}: TOML configs are not supported`, SUPPORTED);
}

async function emsValue(path: string): Promise<Buffer> {
  const data = await parseJsonc(decode(read(path, MAX_PACKAGE_BYTES), path), path);
  return Buffer.from(JSON.stringify((isObject(data) ? data.ems : undefined) ?? {}));
}

function read(path: string, limit: number): Buffer {
  try {
    return readUpTo(path, limit);
  } catch (error) {
    throw configError(`cannot read the config ${path}: ${messageOf(error)}`, 'Check the file and its permissions.');
  }
}

async function parse({ path, content }: ConfigFile): Promise<unknown> {
  checkSupported(path);
  const text = decode(content, path);
  if (text.trim() === '') return undefined;
  if (isScript(path)) {
    if (!isUtf8(content)) throw configError(`${path}: Node cannot run a script in UTF-16`, 'Save the file as UTF-8.');
    const onlyComments = text.replace(/\/\/.*|\/\*[\s\S]*?(\*\/|$)/g, '').trim() === '';
    return onlyComments ? undefined : evaluateScript(path);
  }
  if (/\.jsonc?$/i.test(path)) return parseJsonc(text, path);
  return /\.ya?ml$/i.test(path) ? parseYaml(text, path) : parseEither(text, path);
}
