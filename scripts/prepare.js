// npm's `prepare` step: builds ems, and works around two faults of `npm install -g git+…`.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, realpathSync, unlinkSync } from 'node:fs';
import { join } from 'node:path';

const { _PACOTE_NO_PREPARE_: inClone, npm_config_global_prefix: prefix, npm_package_name: name } = process.env;

// To prepare its clone npm calls itself, still in global mode. That links the clone, which is about to be removed,
// to the place where the package belongs…
const place = inClone && prefix ? join(prefix, 'lib/node_modules', name) : '';
if (existsSync(place) && realpathSync(place) === process.cwd()) {
  unlinkSync(place);
  mkdirSync(place);
}

// …and installs nothing to build with.
if (!existsSync('node_modules/.bin/esbuild')) {
  const here = ['--global=false', '--location=project', `--prefix=${process.cwd()}`];
  execFileSync('npm', ['ci', ...here, '--include=dev', '--ignore-scripts'], { stdio: 'inherit' });
}
execFileSync(process.execPath, ['scripts/build.js'], { stdio: 'inherit' });
