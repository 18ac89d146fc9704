import { isUtf8 } from 'node:buffer';
import { readFileSync } from 'node:fs';

// A byte that is not UTF-8 travels through ems as the lone surrogate U+DC00 + byte.
const RAW_BYTE = /[\udc80-\udcff]/u;

/** The program's arguments. Node has replaced bytes that are not UTF-8; Linux lets us get them back. */
export function readArguments(): string[] {
  const args = process.argv.slice(2);
  if (process.platform !== 'linux' || !args.some((arg) => arg.includes('\ufffd'))) return args;
  const raw = readFileSync('/proc/self/cmdline', 'latin1').split('\0').slice(0, -1);
  return raw.slice(-args.length).map((word) => decode(Buffer.from(word, 'latin1')));
}

export function hasRawBytes(word: string): boolean {
  return RAW_BYTE.test(word);
}

export function bytesOf(word: string): number[] {
  return [...word].flatMap((char) => (hasRawBytes(char) ? [char.charCodeAt(0) - 0xdc00] : [...Buffer.from(char)]));
}

function decode(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  return [...bytes].map((byte) => String.fromCharCode(byte < 0x80 ? byte : 0xdc00 + byte)).join('');
}
