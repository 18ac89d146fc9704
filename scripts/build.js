// Bundles src/ into dist/. It calls esbuild as a program, so that the Nix package can use nixpkgs' own.
// An argument names the Node for the program's first line.
import { execFileSync } from 'node:child_process';
import { chmodSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { setFlagsFromString } from 'node:v8';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
process.env.PATH = [join(process.cwd(), 'node_modules/.bin'), process.env.PATH].join(delimiter);

// Each gets a file of its own, which Node reads only on the path that needs it.
const ON_DEMAND = ['cosmiconfig', 'execa', 'js-yaml', 'jsonc-parser'];
const bundled = new Set();

rmSync('dist', { recursive: true, force: true });
for (const name of ON_DEMAND) {
  // cosmiconfig can load TypeScript configs; ems does not offer them.
  bundle(`dist/vendor/${name}.cjs`, ['--external:typescript', '--minify'], `export * from '${name}';`);
}
bundle('dist/main.cjs', [
  'src/main.ts',
  '--minify-syntax',
  '--minify-whitespace',
  // Node's ES module loader is slow to start, so import() becomes require().
  '--supported:dynamic-import=false',
  '--external:./vendor/*',
  ...ON_DEMAND.map((name) => `--alias:${name}=./vendor/${name}.cjs`),
]);
bundle('dist/ems.cjs', ['src/bin.ts', `--banner:js=#!${process.argv[2] ?? '/usr/bin/env node'}`]);
chmodSync('dist/ems.cjs', 0o755);
// Not cosmiconfig: it calls import(), which only Node's own loader provides.
saveBytecode(['dist/main.cjs', 'dist/vendor/execa.cjs', 'dist/vendor/js-yaml.cjs', 'dist/vendor/jsonc-parser.cjs']);
writeFileSync('dist/LICENSES.txt', [...bundled].sort().map(licenceOf).join('\n\n'));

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
  bundle('dist/bundle.cjs', ['src/system/bundle.ts']);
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
