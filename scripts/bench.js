// Measures start-up with hyperfine in a scratch world, and prints a table with each target met or missed.
import { cpus } from 'node:os';
import { setTimeout } from 'node:timers/promises';
import { hostProgram, ROOT, shellWords } from '../test/support/host.js';
import { buildReleased } from '../test/support/released.js';
import { World } from '../test/support/world.js';

// The cases take turns, so that a machine that speeds up or slows down bears on all alike.
const ROUNDS = Number(process.env.ROUNDS ?? 20);
const DEVELOP = 'nix develop .#lisp -c sbcl --version';
// As large as the script of the real stdenv, and like it mostly functions.
const STDENV_FUNCTIONS = 150;
// About a second of evaluation.
const SLOW = `lisp = let fib = n: if n < 2 then n else fib (n - 1) + fib (n - 2); in
  mkShell { packages = [ emacs sbcl rlwrap ]; SLOW = fib 31; };`;

const world = new World();
try {
  makeFlakes();
  const cases = { ...references(), ...launches(), ...edits(), ...firstLaunches() };
  // A large flake takes its quickest path once its files are two seconds old.
  await setTimeout(2500);
  report(cases, measure(cases));
} finally {
  world.destroy();
}

function makeFlakes() {
  console.error('Making the flakes…');
  world.addNixpkgs({ functions: STDENV_FUNCTIONS }).addFlake();
  world.configure('shell: lisp\ncommands:\n  repl: { alias: l, run: [rlwrap, sbcl] }\n  version: [sbcl]\n');
  world.write('empty.cjs', '');
  world.must(`${ROOT}/scripts/install`, [], { cwd: ROOT, env: { PREFIX: world.path('.local') } });
  world.env.PATH = `${world.path('.local/bin')}:${world.env.PATH}`;
  world.program = world.path('.local/bin/ems');
  for (const [name, count] of Object.entries({ '10k': 10_000, '100k': 100_000 })) {
    for (let index = 0; index < count; index++)
      world.write(`${name}/${Math.floor(index / 100)}/${index}.txt`, `${index}`);
    world.addFlake({ dir: world.path(name) });
  }
  world.write('slow/init.el', '');
  world.addFlake({ dir: world.path('slow'), shells: SLOW });
  world.ems(['--flake', '~/slow', 'sv']);
  world.write('slow/init.el', ';; The first edit has ems find out what the shell reads.');
  world.ems(['--flake', '~/slow', 'sv']);
  world.link(hostProgram('direnv'), '.local/bin/direnv');
  world.write('myflake/.envrc', 'eval "$(ems --flake . env direnv)"');
  world.must('direnv', ['allow', world.flake]);
  world.link(buildReleased(), '.local/bin/released');
}

function references() {
  world.ems(['sv']);
  const logged = /Running command: (.*)/.exec(world.ems(['-v', 'sv']).stderr)[1];
  return {
    empty: { name: 'empty Node script', command: `node ${world.path('empty.cjs')}` },
    script: { name: "the record's script alone", command: logged },
    develop: { name: 'bare `nix develop`, evaluation cache warm', command: DEVELOP },
  };
}

function launches() {
  const repeated = (ms) => Math.min(2 * ms.script, 0.6 * ms.empty, ms.develop / 3);
  const forgetMemos = `rm -rf ${world.path('.cache/ems/memos')}`;
  const quick = (args) => ({ name: `\`ems ${args}\``, command: `ems ${args}`, limit: (ms) => 2 * ms.empty });
  return {
    memo: { name: 'repeated `ems sv`', command: 'ems sv', limit: repeated },
    args: { name: 'repeated launch with arguments', command: 'ems version --noinform --version', limit: repeated },
    node: { name: '`ems sv` through Node', command: 'ems sv', before: forgetMemos, limit: (ms) => 2.5 * ms.empty },
    plain: { name: 'repeated `ems sv --no-cache`', command: 'ems sv --no-cache' },
    direnv: { name: '`direnv exec` through `ems env`', command: 'direnv exec . sbcl --version' },
    help: quick('--help'),
    dry: quick('--dry-run sv'),
    tab: { ...quick("--complete ''"), name: 'Tab' },
    ...Object.fromEntries(
      ['10k', '100k'].flatMap((dir) => {
        const name = `${dir.replace('k', ',000')} tracked files`;
        return againstReleased(dir, name, (ems) => ({ command: `${ems} --flake ~/${dir} sv` }));
      }),
    ),
  };
}

function edits() {
  const inSlow = (script) => shellWords(['sh', '-c', `cd ~/slow && ${script}`]);
  const edit = 'echo more >>init.el';
  const steps = { edit: inSlow(edit), commit: inSlow(`${edit} && git commit -qam More`) };
  const develop = DEVELOP.replace('.#', `${world.path('slow')}#`);
  const command = 'ems --flake ~/slow sv';
  return {
    developEdit: {
      name: 'slow flake, after an unrelated edit: `nix develop`',
      command: develop,
      before: steps.edit,
      runs: 1,
    },
    edit: {
      name: 'slow flake, after an unrelated edit: `ems sv`',
      command,
      before: steps.edit,
    },
    developCommit: {
      name: 'slow flake, after a commit: `nix develop`',
      command: develop,
      before: steps.commit,
      runs: 1,
    },
    commit: {
      name: 'slow flake, after a commit: `ems sv`',
      command,
      before: steps.commit,
      limit: (ms) => 2.5 * ms.empty,
    },
  };
}

/** The store has the shell, but Nix's evaluation cache and the records are empty. */
function firstLaunches() {
  const cold = `env XDG_CACHE_HOME=${world.path('cold')} XDG_STATE_HOME=${world.path('cold/state')}`;
  const before = `rm -rf ${world.path('cold')}`;
  return {
    developFirst: { name: 'first launch: bare `nix develop`', command: `${cold} ${DEVELOP}`, before },
    ...Object.fromEntries(
      againstReleased('first', 'first launch', (ems) => ({ command: `${cold} ${ems} sv`, before })),
    ),
  };
}

function againstReleased(key, name, caseFor) {
  // Each has folders of its own, or the present ems would take over the records of the other.
  const released = caseFor(key === 'first' ? 'released' : `env XDG_CACHE_HOME=${world.path('released')} released`);
  return [
    [`${key}Before`, { name: `${name}: first release`, ...released }],
    [key, { name, ...caseFor('ems'), limit: (ms) => ms[`${key}Before`] }],
  ];
}

/** The median milliseconds of each case. */
function measure(cases) {
  const times = Object.fromEntries(Object.keys(cases).map((key) => [key, []]));
  const json = world.path('times.json');
  for (let round = 1; round <= ROUNDS; round++) {
    if (round % 5 === 1) console.error(`Round ${round} of ${ROUNDS}…`);
    for (const [key, { command, before = 'sh -c :', runs = 4 }] of Object.entries(cases)) {
      // Or the case would pay for what the one before it has written.
      world.must(hostProgram('sync'), []);
      const options = [
        '-N',
        '--warmup',
        runs > 1 ? '2' : '0',
        '--runs',
        `${runs}`,
        '--export-json',
        json,
        '--prepare',
        before,
      ];
      world.must(hostProgram('hyperfine'), [...options, command], { cwd: world.flake, timeout: 0 });
      times[key].push(...JSON.parse(world.read(json)).results[0].times);
    }
  }
  return Object.fromEntries(Object.entries(times).map(([key, seconds]) => [key, 1000 * median(seconds)]));
}

function report(cases, ms) {
  const script = world.tree('.local/state/ems').find((path) => /myflake.*env\.sh$/.test(path));
  console.log(`${world.nix(['--version'])}, Node ${process.version}, ${cpus().length} × ${cpus()[0].model}`);
  console.log(`The shell's script has ${Math.round(world.read(script).length / 1000)} KB.\n`);
  console.log('| case | median | × empty | target |\n|---|---|---|---|');
  for (const [key, { name, limit }] of Object.entries(cases)) {
    const target = limit ? `≤ ${limit(ms).toFixed(1)} ms: ${ms[key] <= limit(ms) ? 'met' : 'missed'}` : '';
    console.log(`| ${name} | ${ms[key].toFixed(1)} ms | ${(ms[key] / ms.empty).toFixed(2)} | ${target} |`);
  }
}

function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[Math.floor((sorted.length - 1) / 2)] + sorted[Math.floor(sorted.length / 2)]) / 2;
}
