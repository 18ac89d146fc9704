import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, realpathSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { EMS } from '../../test/support/host.js';

/** A user with an empty HOME, who has this machine's Nix. */
export class Session {
  /** Whether the dev shell has started once. Without that, no later step can show anything. */
  isInstalled = false;
  wasInterrupted = false;

  constructor(nixpkgs) {
    this.nixpkgs = nixpkgs;
    // macOS's own TMPDIR is too long for some sockets.
    this.root = realpathSync(mkdtempSync('/tmp/ems-real-'));
    this.flake = join(this.root, 'myflake');
    const own = Object.entries(process.env).filter(([name]) => !/^(EMS_|GIT_|XDG_\w+_HOME$)/.test(name));
    this.env = {
      ...Object.fromEntries(own),
      HOME: this.root,
      TMPDIR: join(this.root, 'tmp'),
      // No background job outlives the run.
      CI: 'true',
      // The user's settings may hold a token or a cache.
      NIX_USER_CONF_FILES:
        process.env.NIX_USER_CONF_FILES ??
        join(process.env.XDG_CONFIG_HOME ?? join(homedir(), '.config'), 'nix/nix.conf'),
      NIX_CONFIG: `${process.env.NIX_CONFIG ?? ''}\nextra-experimental-features = nix-command flakes`,
    };
    mkdirSync(this.env.TMPDIR);
    this.write('.gitconfig', '[user]\nname = ems\nemail = ems@example.invalid\n[init]\ndefaultBranch = main\n');
  }

  run(program, args, cwd = this.root) {
    const result = spawnSync(program, args, {
      cwd,
      env: { ...this.env, PWD: cwd },
      encoding: 'utf8',
      maxBuffer: 2 ** 28,
      stdio: ['ignore', 'pipe', 'pipe'],
    });
    if (result.error) throw result.error;
    this.wasInterrupted ||= ['SIGINT', 'SIGTERM', 'SIGHUP'].includes(result.signal);
    return result;
  }

  /** Runs a program that has to succeed, and returns its output. */
  must(program, args, cwd) {
    const { status, signal, stdout, stderr } = this.run(program, args, cwd);
    if (status !== 0) throw new Error(`${stderr}${args.join(' ')} ended with ${signal ?? status}`);
    return stdout.trim();
  }

  ems(...args) {
    return this.must(EMS, args);
  }

  nix(...args) {
    return this.must('nix', args);
  }

  write(path, text) {
    mkdirSync(dirname(join(this.root, path)), { recursive: true });
    writeFileSync(join(this.root, path), text);
  }

  editFlake(from, to) {
    const text = readFileSync(join(this.flake, 'flake.nix'), 'utf8');
    if (!text.includes(from)) throw new Error(`flake.nix does not have ${from}`);
    this.write(
      'myflake/flake.nix',
      text.replace(from, () => to),
    );
  }

  commit(dir) {
    for (const args of [
      ['init', '-q'],
      ['add', '-A'],
      ['commit', '-q', '--allow-empty', '-m', 'Change'],
    ])
      this.must('git', args, dir);
  }
}
