// Runs the main story of ems on the nixpkgs that NIXPKGS names, with this machine's Nix and store, and prints a report.
// It works in a scratch HOME, collects no garbage, and leaves no GC root.
import { readFileSync, rmSync } from 'node:fs';
import { arch, release, type } from 'node:os';
import { Session } from './session.js';
import { STEPS } from './story.js';

const nixpkgs = process.env.NIXPKGS || 'github:NixOS/nixpkgs/nixpkgs-unstable';
const session = new Session(nixpkgs);
const report = [];
// Ctrl-C ends the child, which fails the step. The scratch HOME still has to go.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => {});
try {
  for (const [name, step] of Object.entries(STEPS)) {
    if (!runStep(name, step)) break;
  }
  const versions = [session.ems('--version'), session.nix('--version').split('\n')[0], `Node ${process.version}`];
  const heading = [versions.join(', '), `${type()} ${release()} on ${arch()}`, `${nixpkgs} at ${lockedRevision()}`];
  const passed = report.filter((line) => line.startsWith('ok')).length;
  const ending = `${passed} of ${Object.keys(STEPS).length} steps passed`;
  console.log([...heading, ...report, ending].join('\n').replaceAll(session.root, '$SCRATCH'));
} finally {
  rmSync(session.root, { recursive: true, force: true });
}

/** Returns whether the story can go on. */
function runStep(name, step) {
  console.error(`${name}…`);
  const start = Date.now();
  try {
    step(session);
    report.push(`ok      ${name} (${((Date.now() - start) / 1000).toFixed(1)} s)`);
    return true;
  } catch (error) {
    report.push(
      `FAILED  ${name}`,
      ...error.message
        .trim()
        .split('\n')
        .slice(-15)
        .map((line) => `        ${line}`),
    );
    process.exitCode = 1;
    return !session.wasInterrupted && session.isInstalled;
  }
}

function lockedRevision() {
  try {
    const { locked } = JSON.parse(readFileSync(`${session.flake}/flake.lock`, 'utf8')).nodes.nixpkgs;
    return locked.rev ?? locked.narHash;
  } catch {
    return 'an unknown revision';
  }
}
