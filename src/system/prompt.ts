import { readSync } from 'node:fs';
import { isTerminal, write } from './output.ts';
import { releaseSignals } from './signals.ts';
import { printable } from './text.ts';
import { whenReady } from './write.ts';

export function canAsk(): boolean {
  return isTerminal(0) && isTerminal(2);
}

/** Asks a yes-or-no question. Undefined when there is no terminal to ask on. */
export function confirm(question: string, byDefault: boolean): boolean | undefined {
  if (!canAsk()) return undefined;
  // Ctrl-C at the question ends ems.
  releaseSignals();
  write(2, `${printable(question)} ${byDefault ? '[Y/n]' : '[y/N]'} `);
  const line = Buffer.alloc(1024);
  const length = whenReady(() => readSync(0, line));
  if (length === 0) write(2, '\n');
  const answer = line.toString('utf8', 0, length).trim();
  return length > 0 && (answer === '' ? byDefault : /^y(es)?$/i.test(answer));
}
