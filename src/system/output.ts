import { openSync, writeSync } from 'node:fs';
import { styleText } from 'node:util';
import { disableMemo } from './consulted.ts';
import { variable } from './environment.ts';
import { codeOf, EmsError, EXIT, messageOf } from './errors.ts';
import { maskSecrets } from './secrets.ts';
import { printable } from './text.ts';
import { whenReady } from './write.ts';

export const TOPICS = ['config', 'nix', 'cache'] as const;
const MAX_SILENCE_MS = 1500;
// A step that is over sooner than this is not what the user is waiting for.
const MIN_WAIT_MS = 300;
const LONGEST_LINE = 65_536;

type Stream = 1 | 2;
export type Colour = 'bold' | 'red' | 'green' | 'yellow';

let verbosity = 0;
let debugTopic: string | undefined;
let logFd: number | undefined;
// A secret may arrive in pieces, so the log gets whole lines.
const unlogged: Record<Stream, string> = { 1: '', 2: '' };
let lastOutput = Date.now();
let lastWait: string | undefined;

export function configureOutput(options: { verbose: number; debug?: string }): void {
  verbosity = options.verbose;
  debugTopic = options.debug;
}

export function isVerbose(): boolean {
  return verbosity > 0;
}

export function isDebugging(): boolean {
  return debugTopic !== undefined;
}

/** From here on, all that is written is also appended to this file. */
export function copyOutputTo(path: string): void {
  try {
    logFd = openSync(path, 'a', 0o600);
    process.once('exit', () => appendToLog(unlogged[2] + unlogged[1]));
  } catch (error) {
    throw new EmsError(
      EXIT.failure,
      `cannot open the log file: ${messageOf(error)}`,
      'Give --log-file a path that you can write to.',
    );
  }
}

export function isLogging(): boolean {
  return logFd !== undefined;
}

/** Prints a command's result, on stdout. */
export function print(text: string): void {
  write(1, `${text}\n`);
}

export function printJson(value: unknown): void {
  print(JSON.stringify(value, null, 2));
}

/** Prints a message on stderr, with the next step indented below it. */
export function say(message: string, hint?: string): void {
  const below = hint === undefined ? '' : `${safe(hint).replace(/^/gm, '  ')}\n`;
  write(2, `${paint('bold', 'ems:', 2)} ${safe(message)}\n${below}`);
}

export function warn(message: string, hint?: string): void {
  say(`warning: ${message}`, hint);
}

/** Says what ems is waiting for, if `work` lasts until the user has seen nothing for a while. */
export async function explainWait<T>(what: string | undefined, work: Promise<T>): Promise<T> {
  if (what === undefined || what === lastWait) return work;
  const explain = (): void => {
    say(`waiting for ${what}`);
    lastWait = what;
  };
  const timer = setTimeout(explain, Math.max(MIN_WAIT_MS, lastOutput + MAX_SILENCE_MS - Date.now()));
  return work.finally(() => clearTimeout(timer));
}

/** Notes that the user has just seen something, from ems or from its child. */
export function noteOutput(): void {
  lastOutput = Date.now();
  lastWait = undefined;
}

/** The message is a function so that an ordinary launch does not pay for wording it. */
export function verbose(message: () => string, level = 1): void {
  if (verbosity >= level) write(2, `${safe(message())}\n`);
}

export function debug(topic: (typeof TOPICS)[number], message: string): void {
  if (debugTopic === undefined) return;
  if (debugTopic === topic || !TOPICS.some((known) => known === debugTopic)) {
    write(2, `[${topic}] ${safe(message)}\n`);
  }
}

export function paint(colour: Colour, text: string, stream: Stream = 1): string {
  const plain = variable('NO_COLOR') || variable('TERM') === 'dumb' || isLogging() || !isTerminal(stream);
  return plain ? text : styleText(colour, text, { validateStream: false });
}

export function isTerminal(fd: number): boolean {
  return process.getBuiltinModule('node:tty').isatty(fd);
}

/**
 * Writes, and returns false once the reader has gone. It bypasses process.stdout, which is slow to set up
 * and makes a pipe that the child shares non-blocking.
 */
export function write(stream: Stream, data: string | Buffer): boolean {
  disableMemo('this launch has printed a message');
  noteOutput();
  const bytes = typeof data === 'string' ? Buffer.from(data) : data;
  logLines(stream, bytes);
  try {
    writeAll(stream, bytes);
    return true;
  } catch (error) {
    if (stream === 2 || codeOf(error) === 'EPIPE' || codeOf(error) === 'EIO') return false;
    throw error;
  }
}

/** Writes what a program has printed, and ends its last line. */
export function writeLines(stream: Stream, text: string): void {
  write(stream, text.replace(/[^\n]$/, '$&\n'));
}

function safe(text: string): string {
  return printable(maskSecrets(text));
}

function logLines(stream: Stream, bytes: Buffer): void {
  if (logFd === undefined) return;
  // In latin1, one character stands for one byte.
  const text = unlogged[stream] + bytes.toString('latin1');
  const end = text.lastIndexOf('\n') + 1 || (text.length > LONGEST_LINE ? text.length : 0);
  unlogged[stream] = text.slice(end);
  appendToLog(text.slice(0, end));
}

function appendToLog(text: string): void {
  if (logFd === undefined) return;
  try {
    writeAll(logFd, Buffer.from(maskSecrets(text), 'latin1'));
  } catch (error) {
    logFd = undefined;
    warn(`cannot write the log file, so ems continues without it: ${messageOf(error)}`);
  }
}

function writeAll(fd: number, bytes: Buffer): void {
  for (let done = 0; done < bytes.length; ) done += whenReady(() => writeSync(fd, bytes, done));
}
