// Measures ems in a scratch world, and prints tables with each target met or missed.
import { cpus } from 'node:os';
import { ROOT } from '../../test/support/host.js';
import { World } from '../../test/support/world.js';
import { measureDays, measureJob, measureLargeFlake, measureWorktrees } from './day.js';
import { measureLaunches } from './launches.js';

// As large as the script of the real stdenv, and like it mostly functions.
const STDENV_FUNCTIONS = 150;
const PARTS = {
  launches: measureLaunches,
  day: measureDays,
  job: measureJob,
  worktrees: measureWorktrees,
  large: measureLargeFlake,
};

const world = new World();
try {
  world.addNixpkgs({ functions: STDENV_FUNCTIONS }).addFlake().allowBackground();
  world.must(`${ROOT}/scripts/install`, [], { cwd: ROOT, env: { PREFIX: world.path('.local') } });
  world.env.PATH = `${world.path('.local/bin')}:${world.env.PATH}`;
  world.program = world.path('.local/bin/ems');
  console.log(`${world.nix(['--version'])}, Node ${process.version}, ${cpus().length} × ${cpus()[0].model}`);
  for (const part of process.env.PARTS?.split(' ') ?? Object.keys(PARTS)) await PARTS[part](world);
} finally {
  world.destroy();
}
