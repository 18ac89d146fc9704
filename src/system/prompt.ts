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
  const answer = ask(`${question} ${byDefault ? '[Y/n]' : '[y/N]'}`);
  return answer === '' ? byDefault : /^y(es)?$/i.test(answer ?? 'no');
}

/** Asks on the terminal until the user types one of the words, or its beginning. Undefined after Ctrl-D. */
export function choose<Word extends string>(question: string, words: readonly Word[]): Word | undefined {
  const answer = ask(question)?.toLowerCase();
  if (answer === undefined) return undefined;
  const chosen = words.find((word) => answer !== '' && word.startsWith(answer));
  return chosen ?? choose(question.slice(question.lastIndexOf('\n') + 1), words);
}

function ask(question: string): string | undefined {
  // Ctrl-C at the question ends ems.
  releaseSignals();
  write(2, `${printable(question)} `);
  const line = Buffer.alloc(1024);
  const length = whenReady(() => readSync(0, line));
  if (length === 0) write(2, '\n');
  return length === 0 ? undefined : line.toString('utf8', 0, length).trim();
}
