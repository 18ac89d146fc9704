// A day of tinkering: a launch after each step, by ems and by `nix develop`, each in a flake of its own.
import { hostProgram } from '../../test/support/host.js';
import { median, printTable, untilJobsEnd, verdict } from './report.js';

const DAYS = Number(process.env.DAYS ?? 3);
const DAY = 'edit commit shell edit commit new edit commit shell edit commit new edit commit'.split(' ');

let edits = 0;
const STEPS = {
  edit: (world, dir) => world.write(`${dir}/init.el`, `;; ${++edits}`),
  commit: (world, dir) => world.commit(dir),
  shell: (world, dir) => world.edit(`${dir}/shell.nix`, 'EDITS = "', `EDITS = "${++edits} `),
  new: (world, dir) => [world.write(`${dir}/${++edits}.el`, ''), world.git(['add', '.'], dir)],
};

export async function measureDays(world) {
  const rows = [];
  for (const name of ['lisp', 'default']) {
    console.error(`A day with the shell "${name}"…`);
    const flakes = addFlakes(world, name, name);
    const days = [];
    for (let day = 0; day < DAYS; day++) days.push(await liveThrough(world, flakes, name, DAY));
    // Each step has the median of its times.
    const steps = DAY.map((_, at) => ({
      ems: median(days.map((day) => day[at].ems)),
      nix: median(days.map((day) => day[at].nix)),
      waited: days.some((day) => day[at].waited),
    }));
    const waits = steps.filter(({ waited }) => waited);
    const longest = Math.max(...waits.map(({ ems, nix }) => ems / nix));
    const [ems, nix] = ['ems', 'nix'].map((who) => steps.reduce((sum, step) => sum + step[who], 0));
    const target = verdict('2 waits, 0.25 ×', waits.length <= 2 && ems / nix <= 0.25);
    rows.push([`\`${name}\``, waits.length, times(longest), seconds(ems), seconds(nix), times(ems / nix), target]);
  }
  printTable(['shell', 'waits', 'longest wait', 'ems', '`nix develop`', 'the day', 'target'], rows);
}

export function measureWorktrees(world) {
  console.error('New worktrees…');
  const flakes = addFlakes(world, 'trees', 'lisp');
  const runs = Array.from({ length: 7 }, (_, index) => {
    for (const dir of Object.values(flakes)) world.git(['worktree', 'add', '-q', `${dir}-${index}`], dir);
    // A commit of its own, as work in a worktree has.
    for (const dir of Object.values(flakes))
      for (const step of ['edit', 'commit']) STEPS[step](world, `${dir}-${index}`);
    return {
      nix: time(world, 'nix', ['develop', `${flakes.nix}-${index}#lisp`, '-c', 'sbcl', '--version']).ms,
      ems: time(world, world.program, ['--flake', `${flakes.ems}-${index}`, 'sv']).ms,
    };
  });
  const [ems, nix] = ['ems', 'nix'].map((who) => median(runs.map((run) => run[who])));
  const row = ['first launch', seconds(ems), seconds(nix), times(ems / nix), verdict('0.25 ×', ems / nix <= 0.25)];
  printTable(['a new worktree', 'ems', '`nix develop`', 'ratio', 'target'], [row]);
}

const JOB_CASES = {
  'no other file': '',
  '31 files of a listed directory':
    'READ = map (name: builtins.readFile (./data + "/${name}")) (builtins.attrNames (builtins.readDir ./data));',
  'one 15 KB file, 3,000 times':
    "SUM = builtins.foldl' (sum: _: (import ./often.nix).name1 sum) 0 (builtins.genList (x: x) 3000);",
};

/** On a fresh shell, "ems prepare" does just the work of the job. */
export function measureJob(world) {
  console.error('The background job…');
  const rows = Object.entries(JOB_CASES).map(([name, attributes], index) => {
    const dir = world.path(`job-${index}`);
    for (let file = 0; file <= 30; file++) world.write(`${dir}/data/${file}`, `${file}`);
    world.write(
      `${dir}/often.nix`,
      `{ ${Array.from({ length: 640 }, (_, at) => `name${at} = x: x + ${at};`).join('\n  ')} }`,
    );
    world.addFlake({ dir, shells: slowShell('lisp', attributes) });
    world.mustEms(['--flake', dir, 'prepare']);
    const system = world.nix(['eval', '--impure', '--raw', '--expr', 'builtins.currentSystem']);
    const nix = cpuOf(world, `nix eval --no-eval-cache ${dir}#devShells.${system}.lisp.drvPath`);
    const job = cpuOf(world, `ems --flake ${dir} prepare`);
    return [name, seconds(job), seconds(nix), times(job / nix), verdict('3.5 ×', job / nix <= 3.5)];
  });
  printTable(['the shell reads', "the job's CPU", 'one evaluation', 'ratio', 'target'], rows);
}

function cpuOf(world, command) {
  world.must(hostProgram('hyperfine'), ['-N', '--runs', '5', '--export-json', world.path('cpu.json'), command]);
  const [{ user, system }] = JSON.parse(world.read('cpu.json')).results;
  return 1000 * (user + system);
}

export async function measureLargeFlake(world) {
  console.error('A flake with 100,000 files…');
  const flakes = addFlakes(world, 'large', 'lisp', 100_000);
  const steps = ['edit', 'shell'];
  const results = await liveThrough(world, flakes, 'lisp', steps);
  const names = ['after an edit to `init.el`', 'after an edit to `shell.nix`'];
  const rows = results.map(({ ems, nix }, at) => [names[at], seconds(ems), seconds(nix), times(ems / nix)]);
  printTable(['100,000 files', 'ems', '`nix develop`', 'ratio'], rows);
}

/** The Fibonacci number takes the place of evaluating real packages. */
function slowShell(name, more = '') {
  return `${name} = let fib = n: if n < 2 then n else fib (n - 1) + fib (n - 2); in
    mkShell { packages = [ emacs sbcl rlwrap ]; SLOW = fib ${process.env.FIB ?? 31}; EDITS = ""; ${more} };`;
}

function addFlakes(world, prefix, name, files = 0) {
  const shells = slowShell(name);
  const [ems, nix] = ['ems', 'nix'].map((who) => {
    const dir = world.path(`${prefix}-${who}`);
    for (let index = 0; index < files; index++)
      world.write(`${dir}/${Math.floor(index / 100)}/${index}.txt`, `${index}`);
    STEPS.edit(world, dir);
    world.addFlake({ dir, shells });
    return dir;
  });
  world.mustEms(['--flake', ems, 'prepare'], { timeout: 0 });
  return { ems, nix };
}

async function liveThrough(world, flakes, name, steps) {
  const results = [];
  for (const step of steps) {
    for (const dir of Object.values(flakes)) STEPS[step](world, dir);
    const nix = time(world, 'nix', ['develop', `${flakes.nix}#${name}`, '-c', 'sbcl', '--version']);
    const ems = time(world, world.program, ['--flake', flakes.ems, 'sv']);
    results.push({ nix: nix.ms, ems: ems.ms, waited: ems.stderr.includes('asking Nix') });
    await untilJobsEnd(world);
  }
  return results;
}

function time(world, program, args) {
  const start = performance.now();
  const { status, stderr } = world.run(program, args);
  if (status !== 0) throw new Error(stderr);
  return { ms: performance.now() - start, stderr };
}

function seconds(ms) {
  return `${(ms / 1000).toFixed(2)} s`;
}

function times(ratio) {
  return `${ratio.toFixed(2)} ×`;
}
