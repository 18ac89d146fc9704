// Measures start-up with hyperfine in a scratch world, and prints the table of docs/performance.md.
import { cpus } from 'node:os';
import { setTimeout } from 'node:timers/promises';
import { hostProgram, shellWords } from '../test/support/host.js';
import { World } from '../test/support/world.js';

// The cases take turns, so that a machine that speeds up or slows down bears on all alike.
const ROUNDS = 40;
const RUNS_A_ROUND = 2;
const DEVELOP = 'nix develop .#lisp -c sbcl --version';

const world = new World();
try {
  const cases = prepare();
  // A record takes its quickest path once its files are two seconds old.
  await setTimeout(2500);
  report(measure(cases));
} finally {
  world.destroy();
}

function prepare() {
  console.error('Making the flakes…');
  world.addFlake().configure('shell: lisp\ncommands:\n  repl: { alias: l, run: [rlwrap, sbcl] }\n');
  world.write('empty.cjs', '');
  world.write('config.json', JSON.stringify({ shell: 'lisp', commands: { repl: ['rlwrap', 'sbcl'] } }));
  world.write('watch.yaml', 'flake: ~/dotfiles\nwatch: [shell.nix]\n');
  for (const [name, count] of [
    ['10k', 10_000],
    ['100k', 100_000],
    ['dotfiles', 10_000],
  ]) {
    for (let index = 0; index < count; index++)
      world.write(`${name}/${Math.floor(index / 100)}/${index}.txt`, `${index}`);
    world.addFlake({ dir: world.path(name) });
  }
  const cold = `env XDG_CACHE_HOME=${world.path('cold')}`;
  const forget = `rm -rf ${world.path('cold')}`;
  return [
    { name: 'empty Node script', command: `node ${world.path('empty.cjs')}` },
    { name: 'bare `nix develop`, evaluation cache warm', command: DEVELOP },
    { name: '`ems sv --no-cache`', command: 'ems sv --no-cache' },
    { name: 'warm `ems sv`', command: 'ems sv', limit: (empty, [, nix]) => Math.min(2 * empty, nix) },
    {
      name: 'warm `ems sv`, JSON config',
      command: 'ems --config ~/config.json sv',
      limit: (empty, [, nix]) => Math.min(2 * empty, nix),
    },
    ...['--help', '--version', '--dry-run sv'].map((args) => ({
      name: `\`ems ${args}\``,
      command: `ems ${args}`,
      limit: (empty) => 1.6 * empty,
    })),
    { name: 'warm, 10,000 tracked files', command: 'ems --flake ~/10k sv', limit: (empty) => 3 * empty },
    { name: 'warm, 100,000 tracked files', command: 'ems --flake ~/100k sv', limit: (_, all) => 10 * all[8] },
    {
      name: 'warm with `watch`, after an unwatched edit',
      command: 'ems --config ~/watch.yaml sv',
      before: `sh -c 'echo more >>~/dotfiles/0/0.txt'`,
      limit: (empty) => 2 * empty,
    },
    { name: 'bare `nix develop`, first run', command: `${cold} ${DEVELOP}`, before: forget },
    { name: 'first `ems sv`', command: `${cold} ems sv`, before: forget, limit: (empty, all) => all[11] + 5 * empty },
  ];
}

function measure(cases) {
  const times = cases.map(() => []);
  const commands = cases.flatMap(({ command, before = 'sh -c :' }) => ['--prepare', before, command]);
  const json = world.path('times.json');
  for (let round = 1; round <= ROUNDS; round++) {
    if (round % 10 === 1) console.error(`Round ${round} of ${ROUNDS}…`);
    const options = ['-N', '--warmup', '1', '--runs', `${RUNS_A_ROUND}`, '--export-json', json];
    world.must(hostProgram('hyperfine'), [...options, ...commands], { cwd: world.flake, timeout: 0 });
    for (const [index, result] of JSON.parse(world.read(json)).results.entries()) times[index].push(...result.times);
  }
  return cases.map((it, index) => ({ ...it, ms: 1000 * median(times[index]) }));
}

function report(results) {
  const all = results.map(({ ms }) => ms);
  const [empty] = all;
  console.log(`${world.nix(['--version'])}, Node ${process.version}, ${cpus().length} × ${cpus()[0].model}\n`);
  console.log('| case | median | × empty | target |\n|---|---|---|---|');
  for (const { name, ms, limit } of results) row(name, ms, 'ms', empty, limit?.(empty, all));
  const base = megabytes([
    'node',
    world.write('rss.cjs', 'const kb = process.memoryUsage.rss() / 1024; console.log(kb)'),
  ]);
  const probe = ['x', 'sh', '-c', `${shellWords([hostProgram('ps')])} -o rss= -p $PPID`];
  row('memory of a Node script that prints its own', base, 'MB', base);
  row('memory of the waiting ems', megabytes(['ems', ...probe]), 'MB', base, 1.3 * base);
  row('the same after a first launch', megabytes(['ems', '--refresh', ...probe]), 'MB', base, 1.3 * base);
}

function row(name, value, unit, base, limit) {
  const target = limit === undefined ? '' : `≤ ${(limit / base).toFixed(2)}: ${value <= limit ? 'met' : 'missed'}`;
  console.log(`| ${name} | ${value.toFixed(0)} ${unit} | ${(value / base).toFixed(2)} | ${target} |`);
}

function megabytes([program, ...args]) {
  return median(Array.from({ length: 5 }, () => Number(world.must(program, args)))) / 1024;
}

function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[Math.floor((sorted.length - 1) / 2)] + sorted[Math.floor(sorted.length / 2)]) / 2;
}
