import { closeSync, openSync, readSync } from 'node:fs';
import { isTerminal, printable, write } from './output.ts';
import { releaseSignals } from './signals.ts';

/** Asks a yes-or-no question. Undefined when there is no terminal to ask on. */
export function confirm(question: string, byDefault: boolean): boolean | undefined {
  const terminal = openTerminal();
  if (terminal === undefined) return undefined;
  // Ctrl-C at the question ends ems.
  releaseSignals();
  try {
    write(2, `${printable(question)} ${byDefault ? '[Y/n]' : '[y/N]'} `);
    const line = Buffer.alloc(1024);
    const length = readSync(terminal, line);
    if (length === 0) write(2, '\n');
    const answer = line.toString('utf8', 0, length).trim();
    return length > 0 && (answer === '' ? byDefault : /^y(es)?$/i.test(answer));
  } finally {
    closeSync(terminal);
  }
}

/** Opened anew, because stdin may have been left non-blocking. */
function openTerminal(): number | undefined {
  if (!isTerminal(0) || !isTerminal(2)) return undefined;
  for (const path of ['/dev/tty', '/dev/stdin']) {
    try {
      return openSync(path, 'r');
    } catch {
      // A terminal need not be the controlling one.
    }
  }
  return undefined;
}
