import { readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { getPriority } from 'node:os';
import { expect } from 'vitest';
import { eventually, expectFailure, gate, SBCL, spyOnNix, test } from '../../support/fixtures.js';
import { hostProgram, ROOT } from '../../support/host.js';
import { openTerminal } from '../../support/terminal.js';

const NARROW = 'flake.lock, flake.nix, shell.nix';
const dependsOn = (world, env = {}) => /It depends on (.*)/.exec(world.ems(['-nv', 'sv'], { env }).stderr)[1];
const jobsEnd = (world) => eventually(() => expect(world.jobs()).toEqual([]));
const builds = (calls) => calls().filter((call) => call.startsWith('print-dev-env .'));

/** Launches a shell, and holds its job at the Nix call that matches `pattern`: by default, the watched one. */
async function launchAndHold(world, { shells = '', pattern = '*ems-probe*drvPath*' } = {}) {
  const stop = gate(world);
  world.write('myflake/init.el', '');
  const calls = spyOnNix(world.addFlake({ shells }), `case "$*" in ${pattern}) env >~/job-env; ${stop.code};; esac`);
  world.allowBackground().must('bash', ['--norc', '-c', 'ems sv 5>~/mine 60>~/mine']);
  await stop.reached();
  calls();
  return { stop, calls };
}

test.for(['lisp', 'default'])(
  'a day of tinkering on the shell %s waits only for what affects it',
  async (name, { world }) => {
    world.write('myflake/init.el', '');
    const calls = spyOnNix(world.addFlake({ shells: `${name} = mkShell { packages = [ sbcl ]; ROUND = 0; };` }));
    const edit = () => world.write('myflake/init.el', `${world.read('myflake/init.el')};`);
    const steps = [
      [1, () => world.allowBackground()],
      [0, edit],
      [0, () => world.commit()],
      [1, () => world.edit('myflake/shell.nix', 'ROUND = 0', 'ROUND = 1')],
      [0, edit],
      [0, () => [world.write('myflake/new.el', ''), world.git(['add', '.'])]],
      [0, () => world.commit()],
      [0, edit],
    ];
    for (const [evaluations, step] of steps) {
      step();
      expect(world.ems(['sv'])).toMatchObject(SBCL);
      expect(builds(calls)).toHaveLength(evaluations);
      await jobsEnd(world);
    }
  },
);

test('no launch waits for the job, and an edit to another file does not waste it', async ({ world }) => {
  const { stop, calls } = await launchAndHold(world);
  expect(world.ems(['sv'])).toMatchObject({ ...SBCL, stderr: '' });
  expect(world.ems(['doctor']).stdout).toMatch(/depends on all files.*is pending\n.*: ems prepare\n/);
  expect(world.jobs()).toHaveLength(1);
  world.write('myflake/init.el', 'edited');
  stop.open();
  await jobsEnd(world);
  expect(world.ems(['sv'])).toMatchObject({ ...SBCL, stderr: '' });
  expect(builds(calls)).toEqual([]);
});

test('until the job is done all files count, and it then goes on to the newer record', async ({ world }) => {
  const { stop } = await launchAndHold(world);
  world.write('myflake/init.el', 'edited');
  expect(world.ems(['sv']).stderr).toContain('init.el changed');
  world.edit('myflake/shell.nix', 'pkgs.rlwrap', '');
  world.mustEms(['sv']);
  expect(world.jobs()).toHaveLength(1);
  stop.open();
  await jobsEnd(world);
  expect(dependsOn(world)).toBe(NARROW);
});

test('an edit to a dependency during the job does not make a record fresh that is not', async ({ world }) => {
  world.write('myflake/use-data', 'yes');
  world.write('myflake/data', 'old');
  const value = 'if builtins.readFile ./use-data == "yes" then builtins.readFile ./data else "old"';
  const shells = `lisp = mkShell { packages = [ sbcl ]; VALUE = ${value}; };`;
  const { stop } = await launchAndHold(world, { shells, pattern: '*drvPath*' });
  // The job now sees a flake that gives the same shell without reading "data".
  world.write('myflake/use-data', 'no');
  stop.open();
  await jobsEnd(world);
  world.write('myflake/use-data', 'yes');
  world.write('myflake/data', 'new');
  expect(world.mustEms(['x', 'printenv', 'VALUE'])).toBe('new');
});

test('an edit to another file during the evaluation costs no second one', async ({ world }) => {
  world.write('myflake/init.el', '');
  const calls = spyOnNix(world.addFlake(), '[ $1 != print-dev-env ] || echo more >>init.el');
  world.allowBackground().mustEms(['sv']);
  await jobsEnd(world);
  expect(world.ems(['sv'])).toMatchObject({ ...SBCL, stderr: '' });
  expect(builds(calls)).toHaveLength(1);
});

test.runIf(process.platform === 'linux')('the job keeps out of the way', async ({ world }) => {
  await launchAndHold(world);
  const [pid] = world.jobs();
  const [, , , session, terminal] = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ');
  const open = readdirSync(`/proc/${pid}/fd`).map((fd) => readlinkSync(`/proc/${pid}/fd/${fd}`));
  expect([getPriority(pid), session, terminal]).toEqual([19, `${pid}`, '0']);
  // Not every kernel schedules sessions as groups.
  if (world.exists('/proc/self/autogroup')) expect(world.read(`/proc/${pid}/autogroup`)).toContain('nice 19');
  expect(open.slice(0, 2)).toEqual(['/dev/null', '/dev/null']);
  expect(open).not.toContain(world.path('mine'));
  expect(world.read('job-env')).toMatch(/^https_proxy=offline:/m);
  expect(world.read('job-env')).toMatch(/^GIT_ALLOW_PROTOCOL=file$/m);
});

test('the job is no child of the program', ({ world }) => {
  const noChild = 'print waitpid(-1, 1)';
  world.link(hostProgram('perl'), `${world.env.PATH}/perl`);
  expect(world.addFlake().allowBackground().mustEms(['x', 'perl', '-e', noChild])).toBe('-1');
});

test('after kill -9 the next launch starts the job again, which removes the old copy', async ({ world }) => {
  await launchAndHold(world);
  process.kill(-world.jobs()[0], 'SIGKILL');
  await jobsEnd(world);
  expect(world.ems(['sv'])).toMatchObject({ ...SBCL, stderr: '' });
  await jobsEnd(world);
  expect(dependsOn(world)).toBe(NARROW);
  expect(world.tree(world.env.TMPDIR).join()).not.toContain('ems-probe');
});

test.for(['goes on', 'is stuck'])('a job that %s brings back nothing after clean', async (state, { world }) => {
  const { stop } = await launchAndHold(world);
  if (state === 'goes on') stop.open();
  world.mustEms(['clean']);
  await jobsEnd(world);
  expect(world.tree('.local/state/ems/flakes')).toEqual([]);
  expect(world.tree(world.env.TMPDIR).join()).not.toContain('ems-probe');
});

test('a job that runs out of time ends, and doctor says so', async ({ world }) => {
  const { stop } = await launchAndHold(world);
  const [pid] = world.jobs();
  const args = /job.cjs (.*) (\S+)$/
    .exec(world.must(hostProgram('ps'), ['-ww', '-o', 'args=', '-p', `${pid}`]))
    .slice(1);
  process.kill(-pid, 'SIGKILL');
  await jobsEnd(world);
  stop.arm();
  // The same job again, with a clock whose long timers run out on a signal.
  const clock = `const real = setTimeout; globalThis.setTimeout = (run, ms) => (ms > 60000 ? process.once('SIGALRM', run) && 0 : real(run, ms));`;
  const job = ['--require', world.write('clock.cjs', clock), `${ROOT}/dist/job.cjs`, ...args];
  const { child, done } = world.start(job, { program: process.execPath });
  await stop.reached();
  child.kill('SIGALRM');
  await done;
  expect(world.ems(['doctor']).stdout).toMatch(/warning.*failed \(it took more than 10 minutes\)\n.*: ems prepare\n/);
  expect(world.mustEms(['prepare'])).toContain(NARROW);
});

test('at its limit of memory the job gives up for that shell, until the Nix code changes', async ({ world }) => {
  world.write('myflake/init.el', '');
  const large = 'let all = builtins.genList (x: { inherit x; }) 1000000; in builtins.deepSeq all 1';
  // The same limit, on a smaller scale.
  const scale = '[ "$GC_MAXIMUM_HEAP_SIZE" != 2G ] || export GC_MAXIMUM_HEAP_SIZE=40M GC_INITIAL_HEAP_SIZE=20M';
  const calls = spyOnNix(world.addFlake({ shells: `lisp = mkShell { packages = [ sbcl ]; A = ${large}; };` }), scale);
  const searchesAfter = async (step) => {
    step();
    world.mustEms(['sv']);
    await jobsEnd(world);
    return calls().join().includes('drvPath');
  };
  expect(await searchesAfter(() => world.allowBackground())).toBe(true);
  expect(await searchesAfter(() => world.write('myflake/init.el', 'edited'))).toBe(false);
  expect(dependsOn(world)).toContain('failed (it needed more than 2 GiB of memory)');
  expect(await searchesAfter(() => world.edit('myflake/shell.nix', large, '1'))).toBe(true);
  expect(dependsOn(world)).toBe(NARROW);
});

const FAULTS = {
  'is killed': ['kill -9 $$', 'Nix was killed by SIGKILL'],
  'finds the store full': ['echo "error: No space left on device" >&2; exit 1', 'No space left on device'],
};

// The calls are the trial on a tiny flake, the traced evaluation, the copy and the comparison with the cached shell.
test.for([
  ['is killed', 1],
  ['is killed', 2],
  ['is killed', 3],
  ['is killed', 4],
  ['finds the store full', 3],
])(
  'if Nix %s in call %i of the job, that is a failure, and the next launch tries again',
  async ([how, call], { world }) => {
    const [fault, cause] = FAULTS[how];
    // The unused self.rev must not get the blame.
    world.addFlake({ shells: 'lisp = mkShell { packages = [ sbcl ]; }; unused = self.rev;' });
    world.wrapNix(
      `case "$*" in *ems-probe*) echo >>~/calls; [ $(grep -c '' ~/calls) != ${call} ] || { ${fault}; };; esac`,
    );
    world.allowBackground().mustEms(['sv']);
    await jobsEnd(world);
    expect(dependsOn(world)).toBe(`all files of the flake for now: the search for its dependencies failed (${cause})`);
    world.mustEms(['sv']);
    await jobsEnd(world);
    expect(dependsOn(world)).toBe(NARROW);
  },
);

test('a job that keeps failing is started only three times', async ({ world }) => {
  const calls = spyOnNix(
    world.addFlake(),
    'case "$*" in *ems-probe*drvPath*) echo "error: no luck" >&2; exit 1;; esac',
  );
  const started = [];
  for (const _ of [1, 2, 3, 4]) {
    world.allowBackground().mustEms(['sv']);
    await jobsEnd(world);
    started.push(calls().length > 0);
  }
  expect(started).toEqual([true, true, true, false]);
  expect(dependsOn(world)).toContain('failed (no luck)');
  expectFailure(world.ems(['prepare']), 1, 'failed (no luck)');
});

test('the job finishes although a dependency is rewritten with the same content meanwhile', async ({ world }) => {
  const { stop } = await launchAndHold(world);
  world.write('myflake/shell.nix', world.read('myflake/shell.nix'));
  stop.open();
  await jobsEnd(world);
  expect(dependsOn(world)).toBe(NARROW);
});

test('the search gives up, and says why, if that happens every time', ({ world }) => {
  world.addFlake().wrapNix('case "$*" in *drvPath*) touch ~/myflake/shell.nix;; esac');
  expectFailure(world.ems(['prepare']), 1, 'shell.nix changed each time that ems looked');
});

test('a search says nothing about a shell if git starts to skip a dependency meanwhile', ({ world }) => {
  world.addFlake().wrapNix('case "$*" in *drvPath*) git update-index --assume-unchanged shell.nix;; esac');
  expectFailure(world.ems(['prepare']), 1, 'the flake changed in the meantime');
  expect(world.tree('.local/state/ems').join()).not.toContain('dependencies.json');
});

test('the job starts after the launcher’s check', ({ world }) => {
  const check = `${hostProgram('ps')} -A -ww -o args= | grep -c "[j]ob.cjs.*$HOME" >~/jobs; :`;
  world.addFlake().configure(JSON.stringify({ commands: { 'sbcl-version': { check } } }));
  world.mustEms(['sv']);
  world.edit('myflake/shell.nix', 'pkgs.rlwrap', '');
  world.allowBackground().mustEms(['sv']);
  expect(world.read('jobs')).toBe('0\n');
});

test.for([['prepare'], ['--refresh sv']])(
  '"ems %s" does not take over an earlier result',
  async ([command], { world }) => {
    world.addFlake().mustEms(['sv']);
    const record = world.tree('.local/state/ems').find((path) => path.endsWith('/record.json'));
    const wrong = { version: 1, kind: 'all', files: [], reason: 'it is wrong' };
    world.write(`${record}/../dependencies.json`, JSON.stringify(wrong));
    world.allowBackground().mustEms(command.split(' '));
    await jobsEnd(world);
    expect(dependsOn(world)).toBe(NARROW);
  },
);

test.for([
  ['CI is set', { CI: '1' }, ''],
  ['"background" is false', {}, 'background: no'],
])('no job starts if %s', async ([reason, env, config], { world }) => {
  const calls = spyOnNix(world.addFlake().allowBackground());
  world.configure(config);
  world.mustEms(['sv'], { env });
  await jobsEnd(world);
  expect(calls().join()).not.toContain('drvPath');
  expect(dependsOn(world, env)).toContain(`is off (${reason})`);
});

test('an update leaves the dependencies to the job', async ({ world }) => {
  const stop = gate(world);
  spyOnNix(world.addFlake().allowBackground(), `case "$*" in *ems-probe*) ${stop.code};; esac`);
  world.release({ sbcl: { version: '3' } });
  world.mustEms(['u']);
  await stop.reached();
  stop.open();
  await jobsEnd(world);
  world.commit();
  expect(world.ems(['sv'])).toMatchObject({ ...SBCL, stderr: '' });
});

test('prepare waits for a job that is running, and says so', async ({ world }) => {
  const { stop } = await launchAndHold(world);
  const { output, done } = world.start(['prepare']);
  await eventually(() => expect(output.stderr).toMatch(/waiting for another ems .* finding the dependencies/));
  stop.open();
  expect(await done).toMatchObject({ status: 0, stdout: `${world.flake}#lisp depends on ${NARROW}\n` });
});

test('prepare caches every shell in use, or the one named, and runs no hook', ({ world }) => {
  const shell = 'mkShell { packages = [ sbcl ]; shellHook = ": >~/hooked"; }';
  world.addFlake({ shells: `lisp = ${shell}; web = ${shell}; spare = ${shell};` });
  world.addFlake({ dir: world.path('blog'), shells: `default = ${shell};` });
  world.configure('commands: { a: { run: env, shell: web }, b: { run: env, flake: ~/blog } }');
  const prepared = (...args) => world.mustEms(['prepare', ...args]).match(/\w+#\w+/g);
  expect(world.mustEms(['-n', 'prepare', 'web'])).toBe(`cd ${world.flake} && nix print-dev-env '.#web'`);
  expect(prepared()).toEqual(['myflake#lisp', 'myflake#web', 'blog#default']);
  expect([prepared('spare'), prepared('--shell', 'web')]).toEqual([['myflake#spare'], ['myflake#web']]);
  expect(world.exists('hooked')).toBe(false);
  expectFailure(world.ems(['prepare', 'wbe']), 1, 'shell "wbe"; it has: lisp, spare, web');

  world.setShells(`lisp = ${shell}; web = ${shell};`);
  expect(prepared()).toEqual(['myflake#lisp', 'myflake#web', 'blog#default']);
  world.remove(world.nixpkgs);
  for (const command of ['sv', 'a', 'b']) expect(world.ems([command])).toMatchObject({ status: 0, stderr: '' });
});

test.for([
  ['doctor', 'eval', 'Nix to evaluate the flake'],
  ['u', 'store', 'Nix to read its store'],
  ['prepare', 'build', 'Nix to protect the dev shell'],
])('%s says what a long wait is for', async ([command, call, what], { world }) => {
  const stop = gate(world);
  spyOnNix(world.addFlake(), `[ $1 != ${call} ] || ${stop.code}`);
  world.release({ sbcl: { version: '3' } });
  const { output, done } = world.start([command]);
  await eventually(() => expect(output.stderr).toContain(`ems: waiting for ${what}`));
  stop.open();
  expect((await done).status).toBe(0);
});

test.runIf(process.platform === 'linux')(
  'a launch says when the ems that it waits for is stopped',
  async ({ world }) => {
    const stop = gate(world);
    spyOnNix(world.addFlake(), `[ -z "$STOP" ] || ${stop.code}`);
    world.mustEms(['sv']);
    world.edit('myflake/shell.nix', 'pkgs.rlwrap', '');
    const terminal = await openTerminal(world);
    terminal.enter('STOP=1 ems sv');
    await stop.reached();
    const { output, done } = world.start(['sv']);
    await eventually(() => expect(output.stderr).toContain('waiting for another ems'));
    terminal.keys('C-z');
    await eventually(() => expect(output.stderr).toMatch(/is stopped.*"fg".*\n.*--last-good/));
    expect(world.ems(['--last-good', 'sv'])).toMatchObject(SBCL);
    await terminal.sees(/Stopped[\s\S]*ready>/);
    terminal.enter('fg');
    stop.open();
    expect(await done).toMatchObject(SBCL);
  },
);
