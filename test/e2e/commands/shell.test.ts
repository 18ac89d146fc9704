import { expect } from 'vitest';
import { test } from '../../support/fixtures.js';
import { hostProgram } from '../../support/host.js';
import { openTerminal } from '../../support/terminal.js';

const RC_FILES = {
  bash: ['.bashrc', 'PATH=~/shims:$PATH; PS1="in> "'],
  zsh: ['.zshrc', 'PATH=~/shims:$PATH; PS1="in> "'],
  fish: ['.config/fish/config.fish', 'set -gx PATH ~/shims $PATH; function fish_prompt; echo "in> "; end'],
};

async function enter(world, command, prompt = /in>$/) {
  const terminal = await openTerminal(world);
  terminal.enter(command);
  await terminal.sees(prompt);
  return terminal;
}

test.for(
  Object.keys(RC_FILES).flatMap((name) => [
    [name, ''],
    [name, '--no-cache'],
  ]),
)('in %s %s, the shell’s programs come before those that the rc file adds', async ([name, mode], { world }) => {
  const [rc, content] = RC_FILES[name];
  world.addFlake().write(rc, content);
  world.write('.local/share/fish/generated_completions/none', '');
  for (const program of ['sbcl', 'mine']) world.write(`shims/${program}`, '#!/bin/sh\necho "a shim"', 0o755);
  const terminal = await enter(world, `SHELL=${hostProgram(name)} ems ${mode} sh`);
  terminal.enter('sbcl --version; mine; env >~/env; echo "$PWD is done"');
  await terminal.sees(/SBCL \d.*\na shim\n.*work is done/);
  expect(world.read('env')).not.toMatch(/^(__ems|ZDOTDIR|first|entry)/m);
  expect(world.read(rc)).toBe(content);
});

test('zsh reads its files from the user’s own ZDOTDIR', async ({ world }) => {
  world.addFlake().write('first/.zshenv', 'unsetopt GLOBAL_RCS; export SEEN=$ZDOTDIR; ZDOTDIR=~/second');
  world.write('second/.zshrc', 'PATH=/shims:$PATH; PS1="in> "');
  const terminal = await enter(world, `ZDOTDIR=~/first SHELL=${hostProgram('zsh')} ems sh`);
  terminal.enter('echo $SEEN $ZDOTDIR $path[1]');
  await terminal.sees(/home\/first \S+home\/second \S+bash-interactive-5.2\/bin/);
});

const HOOK = `
  echo >>~/hooks
  greet() { echo "hello $1"; }
  alias hi='greet alias'
  declare KEPT=kept
  PS1="(hook) $PS1"
  trap 'echo bye >~/left' EXIT
  # Under Nix, this would also end the script that turns aliases on.
  [ -z "$EMS_ACTIVE" ] || { return; echo never >~/hooks; }`;

test('bash has the hook’s functions, aliases, prompt and EXIT trap, as under nix develop', async ({ world }) => {
  world.addFlake({ shells: `lisp = mkShell { shellHook = ''${HOOK}''; };` });
  world.write('.bashrc', 'PS1="in> "; alias cd=false exec=false; declare OWN=own');
  for (const command of ['cd ~/myflake; nix develop .#lisp', 'ems sh']) {
    world.write('hooks', '');
    world.write('left', '');
    const terminal = await enter(world, `${command}; echo "status $?"`, /\(hook\) in>$/);
    terminal.enter(
      `printf '%s\\n' "$(greet you) $KEPT $OWN $# $(declare -F | grep -c 'ems\\|trap')$(set | grep -c ^__ems)"; hi`,
    );
    await terminal.sees('hello you kept own 0 00\nhello alias');
    expect(world.read('left')).toBe('');
    terminal.enter('exit 3');
    await terminal.sees('status 3');
    expect([world.read('hooks'), world.read('left')]).toEqual(['\n', 'bye\n']);
  }
});

test.for([
  ['keeps its private TMPDIR if a trap of the hook uses that', `trap 'echo $TMPDIR' EXIT`, /tmp\/nix-shell\.\w+$/m],
  ['has the caller’s TMPDIR otherwise', ':', /^is \S+\/tmp$/m],
])('bash %s', async ([, hook, expected], { world }) => {
  world.addFlake({ shells: `lisp = mkShell { shellHook = "${hook}"; };` }).write(...RC_FILES.bash);
  const terminal = await enter(world, 'ems sh');
  terminal.enter('echo is $TMPDIR');
  await terminal.sees(expected);
});

test.for(['cd ~/myflake; nix develop .#lisp', 'ems sh', 'ems --no-cache sh'])(
  'under "%s", ~/.bashrc cannot replace the shell’s variables or its hook',
  async (command, { world }) => {
    world.addFlake({ shells: 'lisp = mkShell { JAVA_HOME = "/new"; shellHook = "export HOOKED=$JAVA_HOME"; };' });
    world.write('.bashrc', 'PS1="in> "; export JAVA_HOME=/old OWN=own; shellHook="export HOOKED=rc"');
    const terminal = await enter(world, `export JAVA_HOME=/old; ${command}`);
    terminal.enter('echo "$JAVA_HOME $HOOKED $OWN"');
    await terminal.sees('/new /new own');
  },
);

test.for([
  ['bash-prompt-prefix = "[it\'s $(a)] "; bash-prompt-suffix = "then> ";', ''],
  ['bash-prompt = "own ";', 'bash-prompt-suffix = then>'],
])('bash has the prompt of nix develop, with the nixConfig %s', async ([nixConfig, nixConf], { world }) => {
  world.addFlake({ inputs: `nixConfig = { ${nixConfig.replace('$(a)', '\\\\W')} };` }).write(...RC_FILES.bash);
  // An old Nix would ask about the prefix, which it does not know.
  world.write('.config/nix/nix.conf', `accept-flake-config = true\n${nixConf}`);
  const prompts = [];
  for (const command of ['nix develop .#lisp', 'ems sh', 'ems --last-good sh', 'ems --no-cache sh']) {
    const terminal = await enter(world, `cd ~/myflake; ${command}`, /then>$/);
    prompts.push(terminal.screen().split('\n').at(-1));
  }
  expect(prompts).toEqual(Array(4).fill(prompts[0]));
});

test('typing bash starts the interactive one, and the rc file keeps its EXIT trap', async ({ world }) => {
  world.addFlake({ shells: 'lisp = mkShell { shellHook = "set -u"; };' });
  world.write('.bashrc', `PS1="in> "; trap 'echo "bye $((6 * 7))"' EXIT`);
  const terminal = await enter(world, 'ems sh');
  terminal.enter('command -v bash; shopt -o nounset; exit');
  await terminal.sees(/bash-interactive-5.2\/bin\/bash\nnounset\s+on\n(.*\n)*bye 42/);
});

test('with -c, or without a terminal, no rc file is read', ({ world }) => {
  world.addFlake({ shells: 'lisp = mkShell { shellHook = "export VALUE=hooked"; };' }).write('.zshrc', 'echo rc');
  const env = { SHELL: hostProgram('zsh') };
  expect(world.ems(['sh', '-c', 'echo $VALUE $ZDOTDIR'], { env }).stdout).toBe('hooked\n');
  for (const options of [{ env }, {}])
    expect(world.ems(['sh'], { input: 'echo $VALUE $ZDOTDIR', ...options }).stdout).toBe('hooked\n');
});

test('entering the same shell again replaces its PATH entries, and another shell stacks', ({ world }) => {
  const shells = (packages) =>
    `lisp = mkShell { packages = [ ${packages} ]; shellHook = "PATH=$PWD/bin:$PATH"; }; web = mkShell { packages = [ gnumake ]; };`;
  world.addFlake({ shells: shells('sbcl emacs') });
  const inside = (script) => world.ems(['sh', '-c', script]).stdout;
  const path = inside('printenv PATH');
  expect(inside('ems sh -c "ems x printenv PATH"')).toBe(path);
  expect(inside('ems --shell web x ems x sh -c "command -v make; command -v sbcl"')).toMatch(
    /bin\/make\n.*bin\/sbcl\n/,
  );

  world.write('next.nix', `{ pkgs, ... }: with pkgs; { ${shells('emacs')} }`);
  const find = 'sh -c "command -v sbcl || echo none"';
  expect(inside(`cp ~/next.nix ~/myflake/shell.nix; ${find}; ems x ${find}; ems --no-cache x ${find}`)).toMatch(
    /bin\/sbcl\nnone\nnone\n$/,
  );
});
