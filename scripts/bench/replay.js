// Replays a history: checks out each commit, launches, and counts the waits beside the real changes of the shell.
import { ROOT } from '../../test/support/host.js';
import { printTable, untilJobsEnd } from './report.js';

const { REPLAY = ROOT, REPLAY_SHELL = 'default' } = process.env;

export async function measureReplay(world) {
  const dir = world.path('replay');
  world.git(['clone', '-q', REPLAY, dir], world.home);
  const git = (...args) => world.git(args, dir);
  const [first] = git('log', '--first-parent', '--reverse', '--format=%H', '--', 'flake.nix').split('\n');
  const commits = [first, ...git('rev-list', '--first-parent', '--reverse', `${first}..HEAD`).split('\n')];
  console.error(`A replay of ${commits.length} commits…`);
  const counts = { waits: 0, changes: 0 };
  const made = new Map();
  let last;
  for (const commit of commits) {
    git('checkout', '-qf', commit);
    useStandIn(world, dir, made);
    const derivation = derivationOf(world, dir);
    const { status, stderr } = world.ems(['--flake', `${dir}#${REPLAY_SHELL}`, 'x', 'sh', '-c', ':']);
    if (status !== 0) throw new Error(stderr);
    const waited = stderr.includes('asking Nix');
    if (derivation !== last && !waited) console.error(`${commit} went back to a shell that was still cached.`);
    counts.waits += Number(waited);
    counts.changes += Number(derivation !== last);
    last = derivation;
    await untilJobsEnd(world);
  }
  printTable(
    ['commits', 'launches that wait', 'new derivations of the shell'],
    [[commits.length, counts.waits, counts.changes]],
  );
}

/** Points nixpkgs at the stand-in. The lock changes when the commit's own lock does. */
function useStandIn(world, dir, made) {
  const flake = world
    .read(`${dir}/flake.nix`)
    .replace(/github:nixos\/nixpkgs[^"]*/i, `git+file://${world.nixpkgs}?ref=main`);
  world.write(`${dir}/flake.nix`, flake);
  const own = world.exists(`${dir}/flake.lock`) ? world.read(`${dir}/flake.lock`) : '';
  if (!made.has(own)) made.set(own, '\n'.repeat(made.size));
  world.write(`${dir}/flake.lock`, world.read('myflake/flake.lock') + made.get(own));
  world.git(['add', 'flake.lock'], dir);
}

function derivationOf(world, dir) {
  const system = world.nix(['eval', '--impure', '--raw', '--expr', 'builtins.currentSystem']);
  return world.nix(['eval', '--raw', '--no-eval-cache', `.#devShells.${system}.${REPLAY_SHELL}.drvPath`], dir);
}
