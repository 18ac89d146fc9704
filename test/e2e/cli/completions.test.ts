import { expect } from 'vitest';
import { expectFailure, spyOnNix, test } from '../../support/fixtures.js';
import { hostProgram } from '../../support/host.js';
import { openTerminal } from '../../support/terminal.js';

const SHELLS = {
  bash: ['.bashrc', 'PS1="ready> "; eval "$(ems completions bash)"'],
  zsh: ['.zshrc', 'PS1="ready> "; autoload compinit; compinit -u -D; source <(ems completions zsh)'],
  fish: [
    '.config/fish/config.fish',
    'function fish_prompt; echo "ready> "; end; set fish_autosuggestion_enabled 0; ems completions fish | source',
  ],
};

test.for(Object.keys(SHELLS))('Tab in %s', async (shell, { world }) => {
  world.addFlake().release({ sbcl: { version: '3' } });
  world.mustEms(['u', '--no-verify']);
  world.configure(`commands: { hacking: { run: x, alias: zork, description: "$(touch ran): it's" }, "q$(id)": x }`);
  world.write('work/notes.org', '');
  world.write('work/subdir/file', '');
  world.write(...SHELLS[shell]);
  world.write('.local/share/fish/generated_completions/none', '');
  const calls = spyOnNix(world);
  const terminal = await openTerminal(world, [hostProgram(shell)]);
  const tab = async (typed, result, presses = 1) => {
    terminal.type(typed);
    terminal.keys(...Array(presses).fill('Tab'));
    await terminal.sees(result);
    terminal.keys('C-e', 'C-u');
    terminal.enter(`printf '\\033c'`);
    await terminal.sees(/^ready>$/);
  };
  await tab('ems upd', 'ems update');
  await tab('ems -v hac', 'ems -v hacking');
  await tab('ems zo', 'ems zork');
  await tab('ems q', /ems q\\\$\\\(id\\\)/);
  await tab('ems u --prev', 'ems u --preview');
  await tab('ems u nix', 'ems u nixpkgs');
  await tab('ems rollback ', /^1\b.*\b2\b/ms, 2);
  await tab('ems r not', 'ems r notes.org');
  await tab('ems x mkfi', 'ems x mkfifo');
  await tab('ems --flake sub', 'ems --flake subdir/');
  await tab('ems --debug=ca', 'ems --debug=cache');
  await tab('ems --flake ~/myflake u nix', 'u nixpkgs');
  expect(calls()).toEqual([]);
  expect(world.exists('work/ran')).toBe(false);
});

test('--bash-completions keeps the format of the original, even with a broken config', ({ world }) => {
  world.configure('{');
  const { stdout } = world.ems(['--bash-completions']);
  expect(stdout).toMatch(/^run\nr\nsbcl-version\nsv\nupdate\nu\n([a-z]+\n)+-v\n--verbose\n-d\n--debug=\n(-\S+\n)+$/);
});

test('an unknown shell is a usage error', ({ world }) => {
  expectFailure(world.ems(['completions', 'zhs']), 64, 'Did you mean "zsh"?');
});
