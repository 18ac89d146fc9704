// Bundles src/ into dist/. It calls esbuild as a program, so that the Nix package can use nixpkgs' own.
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { setFlagsFromString } from 'node:v8';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
process.env.PATH = [join(process.cwd(), 'node_modules/.bin'), process.env.PATH].join(delimiter);

// Each gets a file of its own, which Node reads only on the path that needs it.
const ON_DEMAND = ['cosmiconfig', 'execa', 'js-yaml', 'jsonc-parser'];
// What cosmiconfig's own loaders for these formats would need. ems brings its own loaders.
const UNUSED = ['typescript', 'js-yaml', 'parse-json'].map((name) => `--external:${name}`);
const LAZY = ['crypto', 'fs/promises'].map((name) => `--alias:${name}=./scripts/lazy-builtins.cjs`);
const bundled = new Set();

rmSync('dist', { recursive: true, force: true });
for (const name of ON_DEMAND) {
  bundle(
    `dist/vendor/${name}.cjs`,
    ['--minify', ...(name === 'cosmiconfig' ? [...UNUSED, ...LAZY] : [])],
    `export * from '${name}';`,
  );
}
const OWN_CODE = [
  '--minify-syntax',
  '--minify-whitespace',
  // Node's ES module loader is slow to start, so import() becomes require().
  '--supported:dynamic-import=false',
  '--external:./vendor/*',
  ...ON_DEMAND.map((name) => `--alias:${name}=./vendor/${name}.cjs`),
];
bundle('dist/main.cjs', ['src/main.ts', ...OWN_CODE]);
bundle('dist/job.cjs', ['src/probe/job.ts', ...OWN_CODE]);
bundle('dist/start.cjs', ['src/start.ts', '--target=node10']);
saveBytecode(['dist/main.cjs', ...ON_DEMAND.map((name) => `dist/vendor/${name}.cjs`)]);
writeFileSync('dist/LICENSES.txt', [...bundled].sort().map(licenceOf).join('\n\n'));
await import('./link-node.js');

function bundle(outfile, args, input) {
  const common = ['--bundle', '--platform=node', '--format=cjs', '--target=node20.19', '--main-fields=module,main'];
  const output = [`--outfile=${outfile}`, '--metafile=dist/meta.json', '--log-level=warning'];
  execFileSync('esbuild', [...common, ...output, ...args], { input, stdio: ['pipe', 'inherit', 'inherit'] });
  for (const file of Object.keys(JSON.parse(readFileSync('dist/meta.json', 'utf8')).inputs)) {
    const dir = /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(file)?.[0];
    if (dir) bundled.add(dir);
  }
  rmSync('dist/meta.json');
}

function saveBytecode(files) {
  bundle('dist/bundle.cjs', ['src/front/bundle.ts']);
  const { bytecodePath, compile } = createRequire(import.meta.url)('../dist/bundle.cjs');
  rmSync('dist/bundle.cjs');
  for (const file of files) {
    // V8 would compile a function only at its first call, and it refuses bytecode that was saved under other flags.
    setFlagsFromString('--no-lazy');
    const script = compile(file);
    setFlagsFromString('--lazy');
    writeFileSync(bytecodePath(file), script.createCachedData());
  }
}

function licenceOf(dir) {
  const { name, version, license } = JSON.parse(readFileSync(join(dir, 'package.json'), 'utf8'));
  const file = readdirSync(dir).find((entry) => /^licen[cs]e/i.test(entry));
  return `${name} ${version} (${license})\n\n${file ? readFileSync(join(dir, file), 'utf8') : ''}`;
}
