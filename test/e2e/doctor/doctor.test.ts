import { expect } from 'vitest';
import { nixKind, spyOnNix, test } from '../../support/fixtures.js';
import { openTerminal } from '../../support/terminal.js';

function doctor(world, env = {}) {
  const { status, stdout } = world.ems(['doctor', '--json'], { env });
  const { ok, checks } = JSON.parse(stdout);
  expect(status).toBe(ok ? 0 : 1);
  const findings = checks.filter((check) => check.status !== 'ok');
  for (const { remedy } of findings) expect(remedy).toMatch(/\w/);
  return { ok, checks, findings: findings.map((it) => `${it.status} ${it.check}: ${it.message}`) };
}

const matching = (...patterns) => patterns.map((pattern) => expect.stringMatching(pattern));

test('a healthy set-up passes every check', ({ world }) => {
  world.addFlake().mustEms(['sv']);
  const { checks, findings } = doctor(world);
  expect(findings).toEqual([]);
  expect(checks.map(({ check }) => check).join(' ')).toBe(
    'config nix store flake git lock shell cache launcher launcher',
  );
  expect(checks[1].message).toMatch(new RegExp(`^${nixKind(world)} 2\\.\\d+`));
});

test('it builds and changes nothing', ({ world }) => {
  world.addFlake({ lock: false }).collectGarbage();
  expect(doctor(world)).toMatchObject({ ok: true, findings: matching('no flake.lock', 'not cached yet') });
  expect(world.git(['status', '--porcelain'])).toBe('');
  expect(world.exists('.local/state/ems')).toBe(false);
  expect(world.tree(world.env.NIX_STORE_DIR).join()).not.toContain('bin/sbcl');
});

test('it finds untracked files, an old lock, a stale record, a missing shell and a missing program', ({ world }) => {
  world.env.GIT_COMMITTER_DATE = '2020-01-02T00:00:00Z';
  world
    .addFlake()
    .configure('commands: { a: [hugo], b: [git], c: { run: x, shell: web }, d: { run: x, flake: /none } }');
  world.mustEms(['sv']);
  world.write('myflake/new.nix', '');
  world.edit('myflake/flake.nix', 'A flake', 'The flake');
  expect(doctor(world).findings).toEqual(
    matching(
      'warning git: .*new.nix',
      'warning lock: .*2020-01-02',
      'warning cache: .*flake.nix changed',
      'failure launcher: a: hugo is not in the dev shell "lisp"',
      'warning launcher: b: git is not in the dev shell',
      'failure shell: .*myflake has no dev shell "web"; it has: lisp',
      'warning cache: .*"web"',
      'failure flake: .*/none',
    ),
  );
});

test('it works with a broken config, and tells of a broken flake', ({ world }) => {
  world.addFlake({ shells: 'lisp = mkShell { packages = [ oops ]; };' }).configure('shel: a');
  expect(doctor(world).findings).toEqual(
    matching('failure config: .*"shel"', "failure shell: .*undefined variable 'oops'", 'cache'),
  );
});

test('it tells of an untrusted file, and of a Nix that is missing, too old or without its daemon', ({ world }) => {
  world.write('work/.emsrc', 'shell: a');
  expect(doctor(world, { EMS_NIX: 'none' }).findings).toEqual(
    matching('failure trust', 'failure nix: .*not found', 'failure flake'),
  );
  expect(doctor(world, { NIX_REMOTE: `unix://${world.root}/none` }).findings[1]).toMatch(/^failure store: .*none/);
  spyOnNix(world, 'echo "nix (Nix) 2.3.16"; exit');
  expect(doctor(world).findings[1]).toMatch(/2.3.16 .* too old/);
});

test('colour is for terminals only, and NO_COLOR turns it off', async ({ world }) => {
  expect(world.ems(['doctor']).stdout).toMatch(/^ok +config/m);
  const terminal = await openTerminal(world);
  for (const [prefix, coloured] of [
    ['', true],
    ['NO_COLOR=1', false],
  ]) {
    terminal.enter(`printf '\\033c'; ${prefix} ems doctor; echo "${coloured} $?"`);
    await terminal.sees(`${coloured} 1`);
    expect(terminal.screen('-e').includes('\x1b[32mok')).toBe(coloured);
  }
});

test('a program that the hook puts on PATH is not called missing', ({ world }) => {
  world.addFlake({ shells: 'lisp = mkShell { shellHook = "PATH=${sbcl}/bin:${emacs}/bin:$PATH"; };' });
  expect(world.ems(['sv']).status).toBe(0);
  expect(doctor(world).findings).toEqual([]);
});

test('a shell outside devShells has to evaluate too', ({ world }) => {
  world.addFlake().edit('myflake/flake.nix', 'devShells =', 'tools = throw "it is broken"; devShells =');
  expect(doctor(world, { EMS_SHELL: 'tools' }).findings[0]).toMatch(/^failure shell: .*it is broken/);
});

test('a project need not have Emacs, nor add its links into the store to git', ({ world }) => {
  world.addFlake({ dir: world.path('project'), shells: 'default = mkShell { packages = [ gnumake ]; };' });
  const env = { EMS_FLAKE: world.path('project') };
  world.link(world.mustEms(['x', 'printenv', 'NIX_GCROOT'], { env }), 'project/.pre-commit-config.yaml');
  expect(doctor(world, env).findings).toEqual([]);
});

test('a built-in launcher’s program is a failure only if the shell has lost it', ({ world }) => {
  world.addFlake({ shells: 'lisp = mkShell { packages = [ sbcl ]; };' }).mustEms(['sv']);
  expect(doctor(world).findings).toEqual(matching('^warning launcher: run: emacs is not in'));
  world.setShells('lisp = mkShell { packages = [ emacs ]; };');
  world.mustEms(['x', 'env']);
  expect(doctor(world).findings).toEqual(matching('^failure launcher: sbcl-version: sbcl is not in'));
});

test('doctor names the version of ems, for a bug report', ({ world }) => {
  const line = world.mustEms(['--version']);
  expect(world.ems(['doctor']).stdout.split('\n')[0]).toBe(line);
  expect(`ems version ${JSON.parse(world.ems(['doctor', '--json']).stdout).version}`).toBe(line);
});
