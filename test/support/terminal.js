import { expect, onTestFinished } from 'vitest';
import { eventually } from './fixtures.js';
import { hostProgram } from './host.js';

let opened = 0;

/** A real terminal, through tmux, with an interactive shell whose prompt is `ready>`. */
export async function openTerminal(world, shell = ['bash', '--norc']) {
  const socket = `${world.root}/tmux-${++opened}`;
  const tmux = (...args) => world.must(hostProgram('tmux'), ['-u', '-S', socket, '-f', '/dev/null', ...args]);
  const shellPid = tmux('new-session', '-dP', '-F#{pane_pid}', '-x200', '-y50', 'env', 'PS1=ready> ', ...shell);
  // The world may be gone by then, and the socket with it.
  const server = Number(tmux('display-message', '-p', '#{pid}'));
  onTestFinished(() => {
    process.kill(Number(shellPid), 'SIGKILL');
    process.kill(server);
  });
  tmux('set-option', 'remain-on-exit', 'on');
  const terminal = {
    screen: (...flags) => tmux('capture-pane', '-p', '-J', ...flags),
    keys: (...keys) => tmux('send-keys', ...keys),
    type: (text) => tmux('send-keys', '-l', '--', text),
    enter: (line) => {
      terminal.type(line);
      terminal.keys('Enter');
    },
    resize: (columns, rows) => tmux('resize-window', '-x', `${columns}`, '-y', `${rows}`),
    sees: (pattern) => eventually(() => expect(terminal.screen()).toMatch(pattern)),
  };
  await terminal.sees('ready>');
  return terminal;
}
