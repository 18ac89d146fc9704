// Lives through random days for MINUTES, or through the one day that SEED names, and compares ems with Nix.
import { randomInt } from 'node:crypto';
import { liveThrough } from '../test/support/days/day.js';
import { randomDay } from '../test/support/days/script.js';
import { makeRunDir, PreparedWorld } from '../test/support/prepared.js';
import { removeTree } from '../test/support/world.js';

const STEPS_A_DAY = 20;
const { MINUTES, SEED } = process.env;
const end = SEED ? 0 : Date.now() + Number(MINUTES || 15) * 60_000;
const total = { days: 0, comparisons: 0, quietSteps: 0, memos: 0, failures: 0 };
const runDir = makeRunDir();
process.once('exit', () => removeTree(runDir));

do {
  const seed = SEED ? Number(SEED) : randomInt(2 ** 31);
  const world = new PreparedWorld(runDir, 1);
  // The jobs are detached, so Ctrl-C would not end them.
  process.removeAllListeners('SIGINT').once('SIGINT', () => [world.destroy(), process.exit(130)]);
  try {
    const counts = await liveThrough(world, randomDay(seed, STEPS_A_DAY));
    for (const [name, count] of Object.entries(counts)) total[name] += count;
    total.days++;
  } catch (error) {
    total.failures++;
    console.log(`\n${error.message}\nTo repeat it: make soak SEED=${seed}`);
  } finally {
    world.destroy();
  }
} while (Date.now() < end);

const { days, comparisons, quietSteps, memos, failures } = total;
console.log(
  `${days} days went well, with ${days * STEPS_A_DAY} steps, ${comparisons} comparisons, ${quietSteps} steps that had to start no Nix and ${memos} that left a memo. ${failures} failed.`,
);
process.exitCode = failures > 0 ? 1 : 0;
