import { expect } from 'vitest';
import { version } from '../../../package.json';
import { expectFailure, nixKind, nixMinor, spyOnNix, test } from '../../support/fixtures.js';

const WHERE = ['--batch', '--eval', '(princ default-directory)'];

test('sv prints the version of the SBCL in the shell', ({ world }) => {
  world.addFlake();
  expect(world.run('sh', ['-c', 'command -v sbcl']).stdout).toBe('');
  for (const name of ['sv', 'sbcl-version']) {
    expect(world.ems([name])).toMatchObject({ status: 0, stdout: expect.stringMatching(/^SBCL \d/) });
  }
});

test('the plain commands give Nix exactly the arguments of the original', ({ world }) => {
  // The first launch also asks whether the flake has the shell "lisp".
  const calls = spyOnNix(world.addFlake(), 'case "$*" in *lisp.type*) ;; *) exit 0 ;; esac');
  world.mustEms(['--no-cache', 'r']);
  calls();
  for (const args of [['--no-cache', 'r'], ['--no-cache', 'sv'], ['s'], ['u', '--no-verify']]) world.mustEms(args);
  expect(calls()).toEqual([
    'develop .#lisp -c emacs',
    'develop .#lisp -c sbcl --version',
    'flake show',
    'flake update',
  ]);
});

for (const mode of [[], ['--no-cache']]) {
  test(`r ${mode} with arguments starts Emacs where the caller stands, after the hook ran in the flake`, ({
    world,
  }) => {
    world.addFlake({ shells: 'lisp = mkShell { packages = [ emacs ]; shellHook = "pwd >$HOME/hook; cd /"; };' });
    expect(world.ems([...mode, 'r', ...WHERE])).toMatchObject({ status: 0, stdout: '~/work/' });
    expect(world.read('hook')).toBe(`${world.flake}\n`);
  });

  test(`bare r ${mode} starts in the flake, even from a removed directory`, ({ world }) => {
    world.addFlake().configure(`commands: { run: ${JSON.stringify(['emacs', ...WHERE])} }`);
    expect(world.ems([...mode, 'r']).stdout).toBe('~/myflake/');
    expect(world.run('sh', ['-c', `rm -r "$PWD"; ems r ${mode.join(' ')}`]).stdout).toBe('~/myflake/');
  });
}

test('s shows the flake and passes its arguments on', ({ world }) => {
  world.addFlake();
  expect(world.ems(['s']).stdout).toContain('lisp');
  const shown = JSON.parse(world.ems(['s', '--json']).stdout);
  expect(shown).toEqual(JSON.parse(world.nix(['flake', 'show', '--json'])));
  expect(shown.inventory ?? shown).toHaveProperty('devShells');
});

test("the user's NIX_CONFIG is kept, and flakes are enabled once however deep ems is nested", ({ world }) => {
  const { stdout } = world
    .addFlake()
    .ems(['x', 'ems', 'x', 'printenv', 'NIX_CONFIG'], { env: { NIX_CONFIG: 'cores = 3' } });
  expect(stdout).toBe('cores = 3\nextra-experimental-features = nix-command flakes\n');
});

test('flakes work where nix.conf has not enabled them', ({ world }) => {
  world.addFlake().edit(`${world.env.NIX_CONF_DIR}/nix.conf`, 'nix-command flakes', '');
  // In Determinate Nix, flakes cannot be turned off.
  const { stderr } = world.run('nix', ['flake', 'show'], { cwd: world.flake });
  expect(stderr.includes('is disabled')).toBe(nixKind(world) !== 'Determinate Nix');
  for (const args of [['sv'], ['--no-cache', 'sv'], ['s'], ['u']]) expect(world.ems(args).status).toBe(0);
});

test('a symbolic link to the flake works', ({ world }) => {
  world.addFlake().link(world.flake, 'work/link');
  expect(world.ems(['--flake', 'link', 'sv']).stdout).toMatch(/^SBCL/);
});

test('a dry run prints one line, starts nothing and writes nothing', ({ world }) => {
  const calls = spyOnNix(world.addFlake());
  const before = world.tree('.');
  const lines = ['r', 'sv', 'u', 's'].map((command) => world.ems(['-n', command]));
  expect(lines).toMatchObject(
    ["develop '.#lisp' -c emacs", "develop '.#lisp' -c sbcl --version", 'flake update', 'flake show'].map((words) => ({
      status: 0,
      stdout: `cd ${world.flake} && nix ${words}\n`,
      stderr: '',
    })),
  );
  expect(calls()).toEqual([]);
  expect(world.tree('.')).toEqual(before);
});

test('a dry run with arguments is short, does the job, and claims to run nothing', ({ world }) => {
  world.addFlake().mustEms(['sv']);
  const { stdout, stderr } = world.ems(['-nv', 'r', '-nw']);
  expect(stdout).toBe(`cd ${world.flake} && nix develop '.#lisp' -c env -C ${world.cwd} emacs -nw\n`);
  expect(stderr).toMatch(/^Would use the cached shell/);
  expect(stderr).not.toMatch(/Running|Changing|Using/);
  world.write('work/a=b', '#!/bin/sh\necho odd', 0o755);
  expect(world.must('sh', ['-c', world.mustEms(['-n', 'r', ...WHERE])])).toBe('~/work/');
  expect(world.must('sh', ['-c', world.mustEms(['-n', 'x', './a=b'])])).toBe('odd');
});

test('a dry run of update names inputs in the form this Nix wants', ({ world }) => {
  const form = nixMinor(world) < 19 ? 'lock --update-input a' : 'update a';
  expect(world.ems(['-n', 'u', 'a', '--', '-L']).stdout).toBe(`cd ${world.flake} && nix flake ${form} -L\n`);
});

test('a dry run works without Nix and without the flake, and warns of both', ({ world }) => {
  const result = world.ems(['-n', 'u', 'nixpkgs'], { env: { EMS_NIX: 'none' } });
  expect(result).toMatchObject({ status: 0, stdout: `cd ${world.flake} && none flake update nixpkgs\n` });
  expect(result.stderr).toMatch(/warning: the flake directory[\s\S]*warning: Nix was not found/);
});

test('-v logs the directory and the command, and -vv the origins', ({ world }) => {
  world.addFlake();
  expect(world.ems(['-v', 's']).stderr).toContain(
    `Changing to directory: ${world.flake}\nRunning command: nix flake show\n`,
  );
  expect(world.ems(['-v', '-n', 'r']).stderr).not.toContain('Setting');
  expect(world.ems(['-vv', '-n', 'r'], { env: { EMS_SHELL: 'x' } }).stderr).toContain(
    'Setting shell: x (from EMS_SHELL)',
  );
});

test('-d traces its topic, any other value all, and only it shows a stack', ({ world }) => {
  const topics = (topic) => [...new Set(world.ems(['-d', topic, '-n', 's']).stderr.match(/^\[\w+\]/gm))];
  expect([topics('config'), topics('nix'), topics('x')]).toEqual([['[config]'], ['[nix]'], ['[config]', '[nix]']]);
  expect(world.ems(['-d', 'nix', 'sv']).stderr).toMatch(/^\s+at /m);
});

test('help and version', ({ world }) => {
  expect(world.ems(['--version'])).toMatchObject({ status: 0, stdout: `ems version ${version}\n` });
  expect(world.ems([])).toMatchObject({ status: 0, stdout: expect.stringMatching(/run, r.*\n.*sbcl-version, sv/) });
  expect(world.ems(['u', '-h']).stdout).toMatch(/Aliases:\n {2}u\n[\s\S]*Examples:\n {2}\$ ems u/);
  expect(world.run('sh', ['-c', 'ems --help | head -1'])).toMatchObject({
    stdout: expect.stringMatching(/^ems.*\n$/),
    stderr: '',
  });
});

test('help and Tab know the way out, also with a broken config', ({ world }) => {
  world.configure('{');
  for (const args of [['--help'], ['--complete', '--'], ['--bash-completions']]) {
    expect(world.mustEms(args)).toMatch(/--refresh.*--last-good/s);
  }
  expect(world.mustEms(['help'])).toBe(world.mustEms(['--help']));
  expect(world.mustEms(['help', 'u'])).toBe(world.mustEms(['u', '--help']));
  expectFailure(world.ems(['help', 'updat']), 64, 'Did you mean "update"?');
  world.configure('');
  expect(world.mustEms(['--complete', 'help', ''])).toMatch(/^update\t/m);
});

test('output to a reader that has gone is quiet', async ({ world }) => {
  for (const args of [['--help'], ['config']]) {
    const { child, done } = world.start(args);
    child.stdout.destroy();
    expect(await done).toMatchObject({ status: 0, stderr: '' });
  }
});

test('usage errors exit 64', ({ world }) => {
  expectFailure(world.ems(['updat']), 64, 'unknown command "updat"', 'Did you mean "update"?');
  expectFailure(world.ems(['--verbos', 'r']), 64, 'Did you mean "--verbose"?');
  expectFailure(world.ems(['sv', '--dryrun']), 64, 'Did you mean "--dry-run"?');
  expectFailure(world.ems(['sv', 'more']), 64, 'unexpected argument "more"');
  expectFailure(world.ems(['x']), 64, 'needs <program>');
  expectFailure(world.ems(['r', '--flake']), 64, '--flake needs a value');
});

test('a missing flake exits 78 and a missing Nix 127', ({ world }) => {
  expectFailure(world.ems(['r']), 78, `${world.flake} (from the default) does not exist`, 'ems init');
  expectFailure(world.ems(['s'], { env: { EMS_FLAKE: '.' } }), 78, `${world.cwd} (from EMS_FLAKE) has no flake.nix`);
  world.write('myflake/flake.nix', '');
  expectFailure(world.ems(['r'], { env: { EMS_NIX: 'lix' } }), 127, '"lix" is not on PATH', 'nixos.org/download');
});
