// A scratch HOME, Nix store and flake, offline. The tests, the demo and the benchmark all live in one.
import { spawn, spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { EMS, hostProgram, ROOT } from './host.js';

// Emacs and SBCL are not among them, so they can only come from a dev shell.
const ON_PATH =
  `bash basename cat chmod cp dirname env git grep head ln ls mkdir mkfifo mktemp mv nix nix-collect-garbage
  nix-store node printenv readlink rm rmdir sed sh sort stat stty tail tar touch tr uname`.split(/\s+/);

const NOBODY = 65534;
const PHASE = `
  runHook prePhase; local flags=() file
  if [ -z "$dontRun" ] && [[ -e Makefile || -e makefile ]]; then flags+=("SHELL=$SHELL" "-j$NIX_BUILD_CORES"); fi
  for file in "$@"; do
    case "$file" in *.tar.xz | *.txz) xz -d <"$file" | tar xf - ;; *) echo "unknown $file" >&2; return 1 ;; esac
  done
  runHook postPhase;`;

export class World {
  program = EMS;
  /** Who runs what, if not the user of the tests. */
  user = {};
  #children = [];
  #lastJobs = [];
  #mayHaveJobs = false;

  constructor(root = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'ems-')))) {
    this.root = root;
    this.home = join(root, 'home');
    this.flake = join(this.home, 'myflake');
    this.nixpkgs = join(root, 'nixpkgs');
    /** Where the user stands. */
    this.cwd = join(this.home, 'work');
    this.env = {
      HOME: this.home,
      PATH: join(root, 'bin'),
      TMPDIR: join(root, 'tmp'),
      SHELL: hostProgram('bash'),
      LANG: 'C.UTF-8',
      TZ: 'UTC',
      // No background job starts, unless a test asks for it with `allowBackground`.
      CI: 'true',
      GIT_CONFIG_NOSYSTEM: '1',
      // Keeps Debian's Emacs from leaving compilers running in the background.
      EMACS_INHIBIT_AUTOMATIC_NATIVE_COMPILATION: '1',
      // Determinate Nix would report a crash over the network.
      NIX_SENTRY_ENDPOINT: '',
      NIX_STORE_DIR: join(root, 'nix/store'),
      NIX_STATE_DIR: join(root, 'nix/state'),
      NIX_LOG_DIR: join(root, 'nix/log'),
      NIX_CONF_DIR: join(root, 'nix/conf'),
    };
    for (const dir of [this.cwd, this.env.PATH, this.env.TMPDIR]) fs.mkdirSync(dir, { recursive: true });
    for (const name of ON_PATH) this.link(hostProgram(name), join(this.env.PATH, name));
    this.link(EMS, join(this.env.PATH, 'ems'));
    const registry = this.write(join(root, 'registry.json'), '{"version":2,"flakes":[]}');
    // Nix would ignore the registry setting, and go to the network, if this file did not enable flakes.
    const settings = [
      'experimental-features = nix-command flakes',
      `flake-registry = ${registry}`,
      'sandbox = false',
      'build-users-group =',
      'substituters =',
      'gc-reserved-space = 0',
      ...(hasLazyTrees() ? ['lazy-trees = true'] : []),
    ];
    this.write(join(this.env.NIX_CONF_DIR, 'nix.conf'), `${settings.join('\n')}\n`);
    const git = '[user]\nname = ems\nemail = ems@example.invalid\n[init]\ndefaultBranch = main\n';
    // The system's zshrc may ask questions, as Ubuntu's does if /usr/share is writable for all.
    this.write('.zshenv', 'unsetopt GLOBAL_RCS\n');
    this.write('.gitconfig', `${git}[maintenance]\nauto = false\n`);
  }

  /** Adds the stand-in for nixpkgs, as a git repository. Its stdenv gets that many more `functions`. */
  addNixpkgs({ functions = 0 } = {}) {
    fs.cpSync(join(ROOT, 'examples/offline/nixpkgs'), this.nixpkgs, { recursive: true });
    const more = Array.from({ length: functions }, (_, index) => `phase${index}() { ${PHASE} }\n`);
    this.edit(join(this.nixpkgs, 'flake.nix'), 'runHook() {', `${more.join('')}runHook() {`);
    const programs = Object.values(this.#catalogue()).flatMap((entry) => entry.programs ?? []);
    this.write(
      join(this.nixpkgs, 'host.json'),
      JSON.stringify(Object.fromEntries(programs.map((name) => [name, hostProgram(name)]))),
    );
    this.commit(this.nixpkgs);
    return this;
  }

  /** Adds the example flake. `shells` replaces the body of its shell.nix, and `inputs` are further lines of Nix. */
  addFlake({ dir = this.flake, shells = '', inputs = '', repository = dir, lock = true } = {}) {
    if (!fs.existsSync(this.nixpkgs)) this.addNixpkgs();
    fs.cpSync(join(ROOT, 'examples/offline/myflake'), dir, { recursive: true });
    this.edit(join(dir, 'flake.nix'), '"@nixpkgs@";', `"git+file://${this.nixpkgs}?ref=main"; ${inputs}`);
    if (shells) this.setShells(shells, dir);
    if (repository) this.commit(repository);
    if (lock) this.nix(['flake', 'lock'], dir);
    if (lock && repository) this.commit(repository);
    return this;
  }

  setShells(shells, dir = this.flake) {
    this.write(join(dir, 'shell.nix'), `{ pkgs, self, inputs }: with pkgs; {\n${shells}\n}\n`);
  }

  /** Commits a change to the stand-in's packages. */
  release(changes) {
    const catalogue = this.#catalogue();
    for (const [name, change] of Object.entries(changes)) catalogue[name] = { ...catalogue[name], ...change };
    this.write(join(this.nixpkgs, 'packages.json'), JSON.stringify(catalogue));
    return this.commit(this.nixpkgs);
  }

  /** From here on the world has an ems of its own, which a test may tamper with. Returns its folder. */
  installCopy() {
    const dir = join(this.root, 'ems');
    fs.mkdirSync(dir);
    spawnSync('cp', ['-RP', 'bin', 'completions', 'dist', 'libexec', 'templates', dir], { cwd: ROOT });
    this.program = join(dir, 'bin/ems');
    this.remove(join(this.env.PATH, 'ems'));
    this.link(this.program, join(this.env.PATH, 'ems'));
    return dir;
  }

  /** Has ems start its Node through a script that counts the starts, and gives Node the `options`. */
  countNodeStarts(options = '') {
    const node = `${this.installCopy()}/dist/node`;
    const log = this.write(`${this.root}/node-starts`, '');
    this.remove(node);
    const script = `#!${hostProgram('bash')} -p\necho >>'${log}'\nexec '${process.execPath}' ${options} "$@"\n`;
    this.write(node, script, 0o755);
    /** How often Node has started since it was last asked. */
    return () => {
      const starts = this.read(log).length;
      this.write(log, '');
      return starts;
    };
  }

  /** From here on, programs run as a user who is not root and owns the world. Call it again after writing files. */
  dropRoot() {
    if (process.getuid() !== 0) return this;
    if (this.program === EMS) {
      // The checkout, and a Node inside it, may be closed to other users.
      const node = join(this.installCopy(), 'dist/node');
      this.remove(node);
      fs.copyFileSync(process.execPath, node);
    }
    this.user = { uid: NOBODY, gid: NOBODY };
    spawnSync('chown', ['-hR', `${NOBODY}:${NOBODY}`, this.root]);
    return this;
  }

  allowBackground() {
    delete this.env.CI;
    this.#mayHaveJobs = true;
    return this;
  }

  /** The process numbers of this world's background jobs. */
  jobs() {
    const { stdout } = spawnSync(hostProgram('ps'), ['-A', '-ww', '-o', 'pid=,stat=,args='], { encoding: 'utf8' });
    const jobs = [...stdout.matchAll(/^ *(\d+) +(\S+) +(.*)$/gm)].filter(([, pid, state, args]) => {
      // A job that was killed loses its arguments some time before it is dead, and holds its mutex until then.
      const isDying = this.#lastJobs.includes(Number(pid)) && args.startsWith('[') && !state.startsWith('Z');
      return isDying || (args.includes('/job.cjs ') && args.includes(`${this.root}/`));
    });
    this.#lastJobs = jobs.map(([, pid]) => Number(pid));
    return this.#lastJobs;
  }

  signalGroup(pid, signal) {
    try {
      process.kill(-pid, signal);
    } catch {
      // It has ended already.
    }
  }

  /** Puts a script before the real Nix, which it knows as $real. The shell `code` runs first. */
  wrapNix(code) {
    this.remove(`${this.env.PATH}/nix`);
    this.write(`${this.env.PATH}/nix`, `#!/bin/sh\nreal='${hostProgram('nix')}'\n${code}\nexec "$real" "$@"\n`, 0o755);
  }

  /** Paths are relative to HOME. */
  path(path) {
    return resolve(this.home, path);
  }

  write(path, content, mode = 0o644) {
    fs.mkdirSync(dirname(this.path(path)), { recursive: true });
    fs.writeFileSync(this.path(path), content, { mode });
    return this.path(path);
  }

  read(path) {
    return fs.readFileSync(this.path(path), 'utf8');
  }

  edit(path, from, to) {
    if (!this.read(path).includes(from)) throw new Error(`${path} does not contain ${from}`);
    this.write(
      path,
      this.read(path).replace(from, () => to),
    );
  }

  link(target, path) {
    fs.mkdirSync(dirname(this.path(path)), { recursive: true });
    fs.symlinkSync(target, this.path(path));
    return this.path(path);
  }

  remove(path) {
    fs.rmSync(this.path(path), { recursive: true });
  }

  exists(path) {
    return fs.existsSync(this.path(path));
  }

  /** All that lies below a directory, without following links. */
  tree(path) {
    if (!this.exists(path)) return [];
    return fs.readdirSync(this.path(path), { withFileTypes: true }).flatMap((entry) => {
      const full = join(this.path(path), entry.name);
      return entry.isDirectory() ? [full, ...this.tree(full)] : [full];
    });
  }

  configure(yaml) {
    return this.write('.config/ems/config.yaml', yaml);
  }

  run(program, args, options = {}) {
    const result = spawnSync(program, args, { encoding: 'utf8', timeout: 300_000, ...this.#options(options) });
    if (result.error) throw result.error;
    return { status: result.status, signal: result.signal, stdout: result.stdout, stderr: result.stderr };
  }

  /** Runs a program that has to succeed, and returns its output. */
  must(program, args, options = {}) {
    const { status, stdout, stderr } = this.run(program, args, options);
    if (status !== 0) throw new Error(`${program} ${args.join(' ')} ended with ${status}:\n${stderr}`);
    return stdout.trim();
  }

  ems(args, options = {}) {
    return this.run(this.program, args, options);
  }

  /** Runs ems as a step of a test's set-up, which has to succeed. */
  mustEms(args, options = {}) {
    return this.must(this.program, args, options);
  }

  /** Starts ems, or another `program`, in a process group of its own. `output` grows as it runs, and `done` gives the result. */
  start(args, { program = this.program, ...options } = {}) {
    const child = spawn(program, args, { detached: true, ...this.#options(options) });
    this.#children.push(child);
    const output = { stdout: '', stderr: '' };
    for (const stream of ['stdout', 'stderr']) child[stream].on('data', (chunk) => (output[stream] += chunk));
    const done = new Promise((end) => child.on('close', (status, signal) => end({ status, signal, ...output })));
    return { child, output, done };
  }

  nix(args, cwd = this.flake) {
    return this.must(hostProgram('nix'), args, { cwd });
  }

  git(args, cwd = this.flake) {
    return this.must('git', args, { cwd });
  }

  /** Commits all that is in a directory, and returns the revision. */
  commit(dir = this.flake) {
    if (!fs.existsSync(join(dir, '.git'))) this.git(['init', '-q', '--template='], dir);
    this.git(['add', '-A'], dir);
    this.git(['commit', '-q', '--allow-empty', '-m', 'Change'], dir);
    return this.git(['rev-parse', 'HEAD'], dir);
  }

  collectGarbage() {
    this.must('nix-collect-garbage', ['-d']);
  }

  destroy() {
    const groups = [...this.#children.map((child) => child.pid), ...(this.#mayHaveJobs ? this.jobs() : [])];
    for (const pid of groups) this.signalGroup(pid, 'SIGKILL');
    removeTree(this.root);
  }

  #catalogue() {
    return JSON.parse(this.read(join(this.nixpkgs, 'packages.json')));
  }

  #options({ cwd = this.cwd, env = {}, ...rest }) {
    return { cwd, env: { ...this.env, ...env }, ...this.user, ...rest };
  }
}

let versionLine;

function nixVersionLine() {
  versionLine ??= spawnSync(hostProgram('nix'), ['--version'], { env: {}, encoding: 'utf8' }).stdout;
  return versionLine;
}

/** The installer of Determinate Nix turns lazy trees on, so the tests do too. */
function hasLazyTrees() {
  return nixVersionLine().includes('Determinate');
}

/** Such a Nix keeps a flake's inputs in its cache, and copies one to the store only if a derivation needs it. */
export function keepsInputsOutsideStore() {
  const [, major, minor] = /\(Nix\) (\d+)\.(\d+)/.exec(nixVersionLine()) ?? [];
  return hasLazyTrees() || major > 2 || minor >= 35;
}

export function removeTree(dir) {
  // Store paths are read-only. A killed process may still be dropping its files, which chmod may trip over.
  spawnSync('chmod', ['-R', 'u+w', dir]);
  fs.rmSync(dir, { recursive: true, force: true, maxRetries: 5 });
}
