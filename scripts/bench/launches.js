// Single launches, measured with hyperfine.
import { setTimeout } from 'node:timers/promises';
import { hostProgram } from '../../test/support/host.js';
import { median, printTable, verdict } from './report.js';

// The cases take turns, so that a machine that speeds up or slows down affects all alike.
const ROUNDS = Number(process.env.ROUNDS ?? 10);
const DEVELOP = 'nix develop .#lisp -c sbcl --version';
const HOOKED = 'lisp = mkShell { packages = [ emacs sbcl rlwrap ]; shellHook = "export PROJECT=$PWD"; };';

export async function measureLaunches(world) {
  console.error('Single launches…');
  setUp(world);
  const cases = listCases(world);
  // A memo works with every `stat` once its files are two seconds old.
  await setTimeout(2500);
  const ms = measure(world, cases);
  const rows = Object.entries(cases).map(([key, { name, limit, against }]) => {
    const ratio = against && ms[key] / ms[against];
    const target = limit
      ? verdict(`${ratio.toFixed(2)} × ${cases[against].name}, at most ${limit}`, ratio <= limit)
      : '';
    return [name, `${ms[key].toFixed(1)} ms`, (ms[key] / ms.develop).toFixed(2), target];
  });
  printTable(['case', 'median', '× `nix develop`', 'target'], rows);
  world.configure('');
}

function setUp(world) {
  world.configure('shell: lisp\ncommands:\n  repl: { alias: l, run: [rlwrap, sbcl] }\n');
  world.write('empty.cjs', '');
  for (let index = 0; index < 10_000; index++) world.write(`10k/${Math.floor(index / 100)}/${index}.txt`, `${index}`);
  world.addFlake({ dir: world.path('10k') }).addFlake({ dir: world.path('hooked'), shells: HOOKED });
  world.addFlake({ dir: world.path('edited') }).addFlake({ dir: world.path('project') });
  for (const flake of ['~/myflake', '~/10k', '~/hooked', '~/edited', '~/project'])
    world.mustEms(['--flake', flake, 'prepare']);
  world.link(hostProgram('direnv'), '.local/bin/direnv');
  world.link(hostProgram('busybox'), 'busybox/stat');
  world.write('myflake/.envrc', 'eval "$(ems --flake . env direnv)"');
  world.write('empty/.envrc', '');
  for (const dir of ['myflake', 'empty']) world.must('direnv', ['allow', world.path(dir)]);
}

function listCases(world) {
  const script = /Running command: (.*)/.exec(world.ems(['-v', 'sv']).stderr)[1];
  // For a first launch, the store has the shell, but Nix's evaluation cache and ems's own are empty.
  const cold = {
    env: { CI: 'true', XDG_CACHE_HOME: world.path('cold'), XDG_STATE_HOME: world.path('cold/state') },
    before: `rm -rf ${world.path('cold')}`,
  };
  const noMemo = { env: { XDG_CACHE_HOME: world.path('no-memo') }, before: `rm -rf ${world.path('no-memo')}` };
  // No job runs, because it would still be at work during the next run.
  const edited = { env: { CI: 'true' }, cwd: world.path('edited'), before: `sh -c 'echo "#" >>shell.nix'` };
  const project = world.path('project');
  const busybox = { env: { PATH: `${world.path('busybox')}:${world.env.PATH}` } };
  return {
    develop: { name: '`nix develop`, evaluation cache warm', command: DEVELOP },
    empty: { name: 'an empty Node script', command: `node ${world.path('empty.cjs')}` },
    script: { name: "the cached shell's script alone", command: script },
    memo: { name: 'a repeated launch', command: 'ems sv' },
    hook: { name: 'the same with a small hook', command: 'ems --flake ~/hooked sv' },
    busybox: { name: "the same with BusyBox's `stat`", command: 'ems sv', ...busybox },
    large: { name: 'the same with 10,000 tracked files', command: 'ems --flake ~/10k sv' },
    plain: { name: 'the same with `--no-cache`', command: 'ems sv --no-cache' },
    nested: {
      name: 'two nested `nix develop`',
      command: `nix develop .#lisp -c nix develop ${project}#lisp -c sbcl --version`,
    },
    layered: {
      name: "a repeated launch with a project's shell over your own",
      command: 'ems --nearest sv',
      cwd: project,
      against: 'nested',
      limit: 0.35,
    },
    env: { name: '`ems env direnv`, repeated', command: 'ems env direnv', against: 'memo', limit: 2 },
    direnv: { name: '`direnv exec` through ems', command: 'direnv exec . sbcl --version' },
    bareDirenv: {
      name: '`direnv exec`, empty `.envrc`',
      command: `direnv exec ../empty ${hostProgram('sbcl')} --version`,
    },
    node: { name: 'a launch through Node', command: 'ems sv', ...noMemo },
    help: { name: '`ems --help`', command: 'ems --help' },
    tab: { name: 'Tab', command: "ems --complete ''" },
    developFirst: { name: 'first `nix develop`', command: DEVELOP, ...cold },
    first: { name: 'first launch', command: 'ems sv', ...cold },
    developEdited: { name: '`nix develop` after an edit to `shell.nix`', command: DEVELOP, ...edited },
    wait: {
      name: 'a wait after that edit',
      command: 'ems --flake . sv',
      ...edited,
      against: 'developEdited',
      limit: 2.5,
    },
  };
}

/** The median milliseconds of each case. */
function measure(world, cases) {
  const times = Object.fromEntries(Object.keys(cases).map((key) => [key, []]));
  const json = world.path('times.json');
  for (let round = 1; round <= ROUNDS; round++) {
    for (const [key, { command, before = 'sh -c :', env, cwd = world.flake }] of Object.entries(cases)) {
      // Or the case would pay for what the one before it has written.
      world.must(hostProgram('sync'), []);
      const options = ['-N', '--warmup', '2', '--runs', '4', '--export-json', json, '--prepare', before];
      world.must(hostProgram('hyperfine'), [...options, command], { cwd, env, timeout: 0 });
      times[key].push(...JSON.parse(world.read(json)).results[0].times);
    }
  }
  return Object.fromEntries(Object.entries(times).map(([key, seconds]) => [key, 1000 * median(seconds)]));
}
