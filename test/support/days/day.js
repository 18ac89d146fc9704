// Lives through a day, and after each step compares ems with `nix develop --no-eval-cache`.
import assert from 'node:assert/strict';
import { rmSync, statSync, utimesSync } from 'node:fs';
import { dirname } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { hostProgram } from '../host.js';
import { LIMITS } from './limits.js';
import {
  CHANGES,
  EXISTS_IN_COPY,
  expressionOf,
  FAULTS,
  FILES,
  HEALTHY,
  looksAt,
  SETTINGS,
  TOOLS,
  touchedBy,
} from './script.js';

const SAY = `commands: { say: [sh, -c, 'echo >>~/started; printf %s "$VALUE"'] }`;
// While ~/hold exists, a job stops at its first evaluation of the flake.
const HOLD_JOB = 'case "$*" in *ems-probe*drvPath*) [ ! -e ~/hold ] || { : >~/held; kill -STOP $$; };; esac';
const FAILED = Symbol('no dev shell');

const MAX_LAUNCHES_FOR_MEMO = 4;

/** Counts the comparisons, the steps that had to start no Nix, and those that left a memo. An error names the day and the step. */
export async function liveThrough(world, script) {
  const day = new Day(world, script);
  for (const [index, step] of script.steps.entries()) {
    try {
      await day.take(step);
    } catch (error) {
      const story = JSON.stringify({ ...script, steps: script.steps.slice(0, index + 1) }, null, 2);
      throw new Error(`${error.message}\nIt went wrong at the last step of this day: ${story}`, { cause: error });
    }
  }
  if (script.steps.some((step) => step.startsWith('pull'))) day.escapeFromFault();
  return { comparisons: day.comparisons, quietSteps: day.quietSteps, memos: day.memos };
}

class Day {
  edits = 1;
  comparisons = 0;
  quietSteps = 0;
  memos = 0;
  /** By directory: whether a launch has worked, and what direnv has loaded there. */
  #flakes = new Map();
  #worktrees = [];
  #sideLocks = [];

  constructor(world, { setting, uses }) {
    Object.assign(this, { world, setting: SETTINGS[setting], uses });
    const { config = '', second, isWatched } = this.setting;
    this.#addFlake(world.flake, isWatched ? [] : uses);
    if (second) this.#addFlake(world.path('project'), uses);
    world.configure(`${SAY}\n${config}`);
    if (uses.some((use) => use.includes('through-root'))) world.env.ROOT = world.flake;
    world.allowBackground().wrapNix(`echo "$*" >>~/nix-calls; ${HOLD_JOB}`);
    this.nodeStarts = world.countNodeStarts();
    world.link(hostProgram('direnv'), `${world.env.PATH}/direnv`);
    for (const dir of this.#flakes.keys()) world.must('direnv', ['allow', dir]);
  }

  async take(step) {
    const [, change, file, project, ways, job, memo] = /^(\S+) ?(\w?)( in project)?; (.*); job (\w+)(; memo)?$/.exec(
      step,
    );
    const dir = project ? this.world.path('project') : this.world.flake;
    this.world.env.CI = job === 'off' ? 'true' : undefined;
    // For an impure shell, direnv waits for the search, so that must not be held.
    if (this.setting.isImpure && ways.includes('direnv')) await this.#leaveJobs('finished');
    else if (job === 'running' || job === 'killed') this.world.write('hold', '');

    this.#inALaterSecond(() => CHANGES[change](this, dir, file));
    for (const [other, flake] of this.#flakes) {
      const isAffected = other === dir || change === 'variable' || this.world.env.ROOT !== undefined;
      flake.isDirenvBlind ||= isAffected && this.#isLimit('blindsDirenv', other, change);
    }
    const needsNoNix = this.#needsNoNix(dir, change, file);
    this.world.write('nix-calls', '');
    const results = ways.split(' ').map((way) => ({ way, value: this.#WAYS[way](dir) }));
    if (needsNoNix)
      assert.equal(this.world.read('nix-calls'), '', 'Nix ran, although the shell looks at nothing that changed');
    await this.#leaveJobs(job);
    if (ways.endsWith('direnv')) assert.equal(this.#prompt(dir), '', 'direnv reloaded at an idle prompt');

    const expected = this.#underNix(dir);
    for (const { way, value } of results) this.#compare(dir, way, value, expected);
    if (this.setting.isPersonal || this.hasHidden) this.#flakes.get(dir).hasNixMissedEdit ||= this.#isNixBehind(dir);
    const hasCached = expected !== FAILED && /launch|nested|env( |$)/.test(ways.replaceAll('direnv', ''));
    const isSettled = needsNoNix || (hasCached && job === 'finished' && this.#flakes.size === 1);
    this.#flakes.get(dir).isSettled = isSettled && !this.#isLimit('mayAskNix', dir);
    if (memo && expected !== FAILED) await this.#launchUntilMemo(dir);
  }

  /** The next step then meets the front's own checks. Some launches can have no memo. */
  async #launchUntilMemo(dir) {
    for (let round = 0; round < MAX_LAUNCHES_FOR_MEMO; round++) {
      this.nodeStarts();
      this.ems(dir, ['say', '-n']);
      if (this.nodeStarts() === 0) return this.memos++;
      await this.#leaveJobs('finished');
    }
  }

  /** The other half of the oracle: once the job is done, a step that the shell cannot notice must start no Nix. */
  #needsNoNix(dir, change, file) {
    this.hasHidden ||= change === 'hide' && !this.setting.isOutsideGit;
    const touched = touchedBy(change, file);
    if (!this.#flakes.get(dir).isSettled || this.hasHidden || this.setting.isPersonal || !touched) return false;
    const isQuiet = [...touched, { path: 'the commit' }].every((it) => !this.uses.some((use) => looksAt(use, it)));
    if (isQuiet) this.quietSteps++;
    return isQuiet;
  }

  /** Makes a worktree of the last commit, and compares a launch there with Nix. It stays until it is removed. */
  visitWorktree(dir) {
    const tree = this.world.path(`tree-${++this.edits}`);
    if (this.setting.isPersonal || !this.git(dir, 'worktree', 'add', '-q', '--detach', tree)) return;
    this.#worktrees.push(tree);
    this.#compareIn(tree);
  }

  /** The others have to outlive it, and a collection. */
  removeWorktree(dir) {
    const tree = this.#worktrees.shift();
    if (tree === undefined) return;
    this.ems(tree, ['clean']);
    rmSync(tree, { recursive: true });
    this.git(dir, 'worktree', 'prune');
    this.world.collectGarbage();
    for (const other of this.#worktrees.slice(0, 1)) this.#compareIn(other);
  }

  #compareIn(tree) {
    const { status, stdout } = this.world.ems(['--flake', tree, 'say'], { env: { CI: 'true' } });
    assert.equal(status === 0 ? stdout : FAILED, this.#underNix(tree), 'a launch in a worktree differs from Nix');
    this.comparisons++;
  }

  /** A lock comes from outside ems. */
  pull(dir, fault) {
    this.world.release({ emacs: { ...HEALTHY, ...fault, version: `${++this.edits}` } });
    this.world.run(hostProgram('nix'), ['flake', 'update'], { cwd: dir });
  }

  /** An update that passes has to leave an Emacs that starts, if one started before. It may run inside the dev shell. */
  update(dir, fault, isInside) {
    const starts = () => this.ems(dir, ['r', '--batch'], { CI: 'true' }).status === 0;
    const didStart = starts();
    const lock = this.world.read(`${dir}/flake.lock`);
    this.world.release({ sbcl: { version: `${++this.edits}` }, emacs: { ...HEALTHY, ...fault } });
    const flake = dir === this.world.flake ? [] : ['--flake', dir];
    const { stderr } = this.followAdvice(dir, [...(isInside && didStart ? ['x', 'ems', ...flake] : []), 'u']);
    if (!didStart || this.#isLimit('hidesLock', dir)) return;
    assert(starts(), `Emacs does not start after an update:\n${stderr}`);
    const isUpdated = this.world.read(`${dir}/flake.lock`) !== lock;
    assert.equal(isUpdated, fault === undefined, `the update has come to the wrong end:\n${stderr}`);
  }

  /** Launches with another lock on a branch of its own, and comes back. */
  visitBranch(dir) {
    const branch = `side-${++this.edits}`;
    if (this.setting.isPersonal || !this.git(dir, 'diff', '--quiet', 'HEAD')) return;
    if (!this.git(dir, 'checkout', '-qb', branch)) return;
    this.pull(dir, {});
    this.git(dir, 'commit', '-qam', 'Another lock');
    this.#sideLocks.push(this.world.read(`${dir}/flake.lock`));
    this.ems(dir, ['r', '--batch'], { CI: 'true' });
    // "git checkout -" is to go on switching between the two usual branches.
    const [here, other] = ['@{-1}', '@{-2}'].map((name) => this.world.git(['rev-parse', '--abbrev-ref', name], dir));
    for (const name of [other, here]) if (!name.startsWith('side-')) this.git(dir, 'checkout', '-q', name);
  }

  rollBack(dir) {
    const result = this.ems(dir, ['rollback']);
    const isAstray = result.status === 0 && this.#sideLocks.includes(this.world.read(`${dir}/flake.lock`));
    assert(!isAstray, `a rollback went to the lock of another branch:\n${result.stderr}`);
    return result;
  }

  /** Whatever the day has brought, one rollback from a lock that does not work has to give an Emacs that starts. */
  escapeFromFault() {
    const dir = this.world.flake;
    if (this.#isLimit('hidesLock', dir)) return;
    this.world.env.CI = 'true';
    this.pull(dir, {});
    if (!this.#flakes.get(dir).hasHadEmacs || this.#underNix(dir) === FAILED) return;
    const faults = Object.values(FAULTS);
    this.pull(dir, faults[this.edits % faults.length]);
    if (this.followAdvice(dir, ['r', '--batch']).status === 0) return;
    const rollback = this.rollBack(dir);
    const { status, stderr } = this.ems(dir, ['r', '--batch']);
    assert.equal(status, 0, `Emacs does not start after a rollback:\n${rollback.stderr}${stderr}`);
    this.comparisons++;
  }

  /** Runs a command. If it advises a rollback, that has to work, and so has the advice on undoing the rollback. */
  followAdvice(dir, args) {
    const result = this.ems(dir, args);
    if (this.#isLimit('hidesLock', dir)) return result;
    const lock = this.world.read(`${dir}/flake.lock`);
    const follow = (text) => {
      const command = /ems( --flake \S+)? rollback( \d+)?(?=" undoes it|$)/m.exec(text)?.[0];
      const { status = 0, stderr = '' } = command ? this.world.run('sh', ['-c', command]) : {};
      assert.equal(status, 0, `the advice "${command}" failed:\n${text}${stderr}`);
      return stderr;
    };
    const said = follow(result.stderr);
    assert.equal(this.world.read(`${dir}/flake.lock`) === lock, said === '', `the advice changed no lock:\n${said}`);
    follow(said);
    assert.equal(this.world.read(`${dir}/flake.lock`), lock, `the rollback was not undone:\n${said}`);
    return result;
  }

  git(dir, ...args) {
    return this.world.run('git', args, { cwd: dir }).status === 0;
  }

  remove(dir, path) {
    if (this.setting.isOutsideGit) rmSync(`${dir}/${path}`, { force: true });
    else this.git(dir, 'rm', '-qf', path);
  }

  move(dir, from, to) {
    if (!this.setting.isOutsideGit) return this.git(dir, 'mv', from, to);
    return !this.world.exists(`${dir}/${to}`) && this.world.run('mv', [from, to], { cwd: dir }).status === 0;
  }

  ems(dir, args, env = {}) {
    return this.world.ems([...(dir === this.world.flake ? [] : ['--flake', dir]), ...args], { env });
  }

  /** Each returns the shell's VALUE, or undefined if it has nothing to compare with Nix. */
  #WAYS = {
    launch: (dir) => {
      // After the name of a launcher, this is not the option of a dry run.
      const { status, stdout } = this.ems(dir, ['say', '-n']);
      const flake = this.#flakes.get(dir);
      flake.hasWorked ||= status === 0;
      flake.hasHadEmacs ||= status === 0 && this.ems(dir, ['r', '--batch']).status === 0;
      return status === 0 ? stdout : FAILED;
    },
    nested: (dir) => {
      const flake = dir === this.world.flake ? [] : ['--flake', dir];
      const { status, stdout } = this.ems(dir, ['x', 'ems', ...flake, 'say']);
      return status === 0 ? stdout : FAILED;
    },
    env: (dir) => {
      const { status, stdout } = this.ems(dir, ['env']);
      return status === 0 ? this.world.run('sh', ['-c', `${stdout}printf %s "$VALUE"`]).stdout : FAILED;
    },
    direnv: (dir) => {
      const flake = this.#flakes.get(dir);
      const said = this.#prompt(dir);
      if (said !== '') {
        flake.hasLoadFailed = said.includes('direnv reload');
        flake.isDirenvBlind = flake.hasLoadFailed;
        flake.isBroken = flake.hasLoadFailed || said.includes('using the last good shell');
      }
      if (flake.isDirenvBlind) return undefined;
      return flake.isBroken ? FAILED : flake.direnv.VALUE;
    },
    'last-good': (dir) => {
      if (!this.#flakes.get(dir).hasWorked || this.#isLimit('hasNoLastGood', dir)) return undefined;
      const { status, stderr } = this.ems(dir, ['--last-good', 'say']);
      assert.equal(status, 0, `--last-good did not start:\n${stderr}`);
    },
    'dry-run': (dir) => {
      this.world.write('started', '');
      assert.match(this.ems(dir, ['-n', 'say']).stdout, /^cd .* nix develop /, 'the dry run printed no command');
      assert.equal(this.world.read('started'), '', 'the dry run started the program');
    },
  };

  #compare(dir, way, value, expected) {
    if (value === undefined || this.#isLimit('blindsCache', dir)) return;
    this.comparisons++;
    assert.equal(value, expected, `${way} gave "${value.toString()}", but Nix gives "${expected.toString()}"`);
  }

  #isLimit(kind, dir, change) {
    const { setting, uses } = this;
    const isCached = !setting.isImpure || dir === this.world.flake;
    const emptied = () => this.#emptiedDirectories(dir);
    const nixVersion = () => this.world.must(hostProgram('nix'), ['--version']);
    return LIMITS.some((limit) =>
      limit[kind]?.({ ...this.#flakes.get(dir), setting, uses, change, isCached, emptied, nixVersion }),
    );
  }

  /** The directories whose files are all deleted, but still tracked. */
  #emptiedDirectories(dir) {
    if (this.setting.isOutsideGit) return [];
    const deleted = this.world.git(['ls-files', '--deleted'], dir).split('\n').filter(Boolean);
    const parents = deleted.map((path) => dirname(path));
    return parents.filter((parent) => this.world.tree(`${dir}/${parent}`).length === 0);
  }

  /** Whether Nix's copy of a dirty tree has another version of a file that git skips. */
  #isNixBehind(dir) {
    const { world } = this;
    const { stdout } = world.run(hostProgram('nix'), ['flake', 'metadata', '--json'], { cwd: dir });
    const { path, revision } = JSON.parse(stdout || '{}');
    const skipped = world.git(['ls-files', '-v'], dir).match(/(?<=^h ).*/gm) ?? [];
    const textOf = (file) => world.exists(file) && world.read(file);
    const differs = (file) => textOf(`${path}/${file}`) !== textOf(`${dir}/${file}`);
    return path !== undefined && revision === undefined && skipped.some(differs);
  }

  #underNix(dir) {
    const options = ['--no-eval-cache', ...(this.setting.isImpure ? ['--impure'] : [])];
    const args = ['develop', '.#lisp', ...options, '-c', 'sh', '-c', 'printf %s "$VALUE"'];
    const { status, stdout } = this.world.run(hostProgram('nix'), args, { cwd: dir, env: { PWD: dir } });
    return status === 0 ? stdout : FAILED;
  }

  /** What direnv does at a prompt in a terminal that stays in `dir`. It says nothing unless it loads. */
  #prompt(dir) {
    const { direnv } = this.#flakes.get(dir);
    const { stdout, stderr } = this.world.run('direnv', ['export', 'json'], { cwd: dir, env: direnv });
    for (const [name, value] of Object.entries(JSON.parse(stdout || '{}'))) direnv[name] = value ?? undefined;
    return stderr;
  }

  /** direnv compares times in whole seconds, and a user does not take two steps within one. */
  #inALaterSecond(change) {
    const paths = [...this.#flakes.keys()].flatMap((dir) => [dir, ...this.world.tree(dir)]);
    const statOf = (path) => statSync(path, { throwIfNoEntry: false });
    const before = paths.filter((path) => !path.includes('/.git/objects/')).map((path) => [path, statOf(path)]);
    change();
    for (const [path, old] of before) {
      const now = statOf(path);
      if (!old || !now || (now.ino === old.ino && now.mtimeMs === old.mtimeMs)) continue;
      // An earlier time, because git distrusts one that lies ahead. No two are the same.
      const time = 1e9 + ++this.edits;
      if (Math.floor(now.mtimeMs / 1000) === Math.floor(old.mtimeMs / 1000)) this.#setTime(path, time);
    }
  }

  #setTime(path, time) {
    // git takes an index that is older than its files for a racy one, and would rewrite it at every look.
    const seconds = path.endsWith('/.git/index') ? time + 2e9 : time;
    utimesSync(path, seconds, seconds);
  }

  async #leaveJobs(state) {
    const { world } = this;
    const signal = (name) => {
      for (const pid of world.jobs()) world.signalGroup(pid, name);
    };
    if (state === 'off') return;
    if (state !== 'finished') await until(() => world.exists('held') || world.jobs().length === 0);
    if (state === 'running') return;
    for (const name of ['hold', 'held']) rmSync(world.path(name), { force: true });
    await until(() => {
      signal(state === 'killed' ? 'SIGKILL' : 'SIGCONT');
      return world.jobs().length === 0;
    });
  }

  #addFlake(dir, uses) {
    const { world } = this;
    for (const name of [...FILES, 'mods/a', 'mods/z']) world.write(`${dir}/${name}`, '1');
    for (const name of FILES) world.link(name, `${dir}/link-${name}`);
    world.write(`${dir}/.envrc`, 'eval "$(ems --flake . env direnv)"');
    const value = ['""', 'sbcl.name', ...uses.map(expressionOf)].join(' + ');
    const needsTools = uses.some((use) => use.includes('in-input'));
    if (needsTools && !world.exists('tools')) world.commit(dirname(world.write('tools/flake.nix', TOOLS)));
    const isUsed = (name) => uses.some((use) => use.startsWith(name));
    const inputs = [
      needsTools ? `inputs.tools.url = "git+file://${world.path('tools')}?ref=main";` : '',
      isUsed('exists-in-relative-input') ? 'inputs.mods = { url = "path:./mods"; flake = false; };' : '',
    ].join('');
    world.addFlake({
      dir,
      inputs,
      repository: this.setting.isOutsideGit ? null : dir,
      shells: `lisp = mkShell { packages = [ emacs sbcl ]; inherit (emacs) shellHook; VALUE = ${value}; };`,
    });
    if (isUsed('exists-in-copy')) {
      world.edit(`${dir}/flake.nix`, '@inputs: {', `@inputs: builtins.seq (${EXISTS_IN_COPY}) {`);
      this.git(dir, 'commit', '-qam', 'Look into a copy');
    }
    if (this.setting.isPersonal) this.#hideFlake(dir);
    // "git checkout -" then switches between two branches.
    this.git(dir, 'checkout', '-qb', 'next');
    this.#flakes.set(dir, { direnv: {} });
  }

  /** As people keep a flake of their own in a team's repository. */
  #hideFlake(dir) {
    const files = ['flake.nix', 'flake.lock', 'shell.nix'];
    this.world.git(['rm', '-q', '--cached', ...files], dir);
    this.world.git(['commit', '-qm', 'The team has no flake'], dir);
    this.world.git(['add', '--intent-to-add', ...files], dir);
    this.world.git(['update-index', '--assume-unchanged', ...files], dir);
  }
}

/** The limit only keeps a failing day from hanging. */
async function until(condition) {
  for (const start = Date.now(); !condition(); await setTimeout(50)) {
    assert(Date.now() - start < 120_000, 'the background job did not end');
  }
}
