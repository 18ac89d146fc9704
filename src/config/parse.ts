import type { ParseError } from 'jsonc-parser';
import { configError, type EmsError, messageOf } from '../system/errors.ts';
import { parseJson } from '../system/json.ts';
import { packageFile, realPath } from '../system/paths.ts';
import { lineAt } from './decode.ts';

/** JSON, with comments and trailing commas. */
export async function parseJsonc(text: string, file: string): Promise<unknown> {
  const strict = parseJson(text);
  if (strict !== undefined) return strict;
  const { parse, printParseErrorCode } = await import('jsonc-parser');
  const errors: ParseError[] = [];
  let data: unknown;
  try {
    data = parse(text, errors, { allowTrailingComma: true, allowEmptyContent: true });
  } catch {
    throw configError(`${file}: nested too deeply`, 'Look for runaway nesting.');
  }
  const [error] = errors;
  if (error === undefined) return data;
  const reason = printParseErrorCode(error.error)
    .replace(/\B[A-Z]/g, ' $&')
    .toLowerCase();
  throw syntaxError(file, lineAt(text, error.offset), `invalid JSON: ${reason}`);
}

/** YAML with every value read as typed: no guessing at numbers, dates or `~`. */
export async function parseYaml(text: string, file: string): Promise<unknown> {
  const { loadAll, FAILSAFE_SCHEMA, Type, YAMLException } = await import('js-yaml');
  const merge = new Type('tag:yaml.org,2002:merge', { kind: 'scalar', resolve: (data) => data === '<<' });
  let documents: unknown[];
  try {
    documents = loadAll(text, null, { schema: FAILSAFE_SCHEMA.extend({ implicit: [merge] }) });
  } catch (error) {
    if (!(error instanceof YAMLException)) throw error;
    const line = Math.min(error.mark.line + 1, lineAt(text, text.trimEnd().length));
    throw syntaxError(file, line, `invalid YAML: ${error.reason}`);
  }
  const [first, second] = documents.filter((document) => document !== null);
  if (second !== undefined) throw configError(`${file}: more than one YAML document`, 'Remove the "---" between them.');
  return first;
}

/** A file with no ending may hold JSON or YAML. */
export async function parseEither(text: string, file: string): Promise<unknown> {
  if (!/^\s*[{/]/.test(text)) return parseYaml(text, file);
  return parseJsonc(text, file).catch((error: unknown) => {
    // YAML would take a JSON comment for part of a key.
    if (/^\s*(\{\s*)?["/]/.test(text)) throw error;
    return parseYaml(text, file);
  });
}

/** Runs a script, as an ES module or as CommonJS. */
export async function evaluateScript(file: string): Promise<unknown> {
  // Through Node's own loader: from bytecode, cosmiconfig could not call import().
  const load = process.getBuiltinModule('node:module').createRequire(packageFile('dist/main.cjs'));
  const { defaultLoaders }: typeof import('cosmiconfig') = load('./vendor/cosmiconfig.cjs');
  let data: unknown;
  try {
    data = await defaultLoaders['.js'](file, '');
  } catch (error) {
    const after = error instanceof Error ? error.stack?.split(`${realPath(file)}:`)[1] : undefined;
    throw (await checkSyntax(file)) ?? syntaxError(file, Number.parseInt(after ?? '', 10), messageOf(error));
  }
  if (data === undefined) {
    throw configError(
      `${file}: the script exports no config`,
      'Use "export default { … }" or "module.exports = { … }".',
    );
  }
  return data;
}

/** Finds the line of a syntax error. For an ES module, Node reports that only with --check. */
async function checkSyntax(file: string): Promise<EmsError | undefined> {
  const { spawnSync } = await import('node:child_process');
  const { stderr } = spawnSync(process.execPath, ['--check', file], { encoding: 'utf8', env: {} });
  const [, line, reason] = /:(\d+)$.*^SyntaxError: ([^\n]*)/ms.exec(stderr) ?? [];
  return reason === undefined ? undefined : syntaxError(file, Number(line), reason);
}

function syntaxError(file: string, line: number, reason: string): EmsError {
  return configError(`${line ? `${file}:${line}` : file}: ${reason}`, 'Correct the file and try again.');
}
