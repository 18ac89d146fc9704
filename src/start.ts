// The first file that Node reads. It is built for any Node, so that it can report a Node that is too old.
import { writeSync } from 'node:fs';
import { engines } from '../package.json';
import { loadBundle } from './front/bundle.ts';

const wanted = engines.node.slice('>='.length);

if (rank(process.versions.node) >= rank(wanted)) {
  loadBundle(__dirname, './main.cjs');
} else {
  writeSync(
    2,
    `ems: Node ${process.versions.node} at ${process.execPath} is too old. Install Node ${wanted} or later.\n`,
  );
  // An old bash cannot read Node's exit status, so it goes to the front as a step.
  writeSync(9, 'exit 1\0');
}

function rank(version: string): number {
  const [major = 0, minor = 0] = version.split('.').map(Number);
  return major * 1000 + minor;
}
