import { existsSync, readFileSync } from 'node:fs';
import { Script } from 'node:vm';

/** Where the build keeps V8's bytecode for a bundle. It is good for one Node only. */
export function bytecodePath(file: string): string {
  return `${file}.${process.version}-${process.arch}.bytecode`;
}

export function compile(file: string, cachedData?: Buffer): Script {
  const source = `(function (module, exports, require, __dirname) {${readFileSync(file, 'utf8')}\n})`;
  return new Script(source, { filename: file, cachedData });
}

/** `require` for our own bundles in `dir`, from their bytecode if there is any: compiling is most of their start-up. */
export function loadBundle(dir: string, id: string): unknown {
  const file = `${dir}/${id.slice('./'.length)}`;
  if (!id.startsWith('./') || !existsSync(bytecodePath(file))) return require(id);
  const module = { exports: {} };
  const run: (...args: unknown[]) => void = compile(file, readFileSync(bytecodePath(file))).runInThisContext();
  const loaded = new Map<string, unknown>();
  const load = (next: string): unknown => loaded.get(next) ?? loaded.set(next, loadBundle(dir, next)).get(next);
  run(module, module.exports, load, dir);
  return module.exports;
}
