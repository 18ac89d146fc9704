import { isUtf8 } from 'node:buffer';
import { legacyHookDecode } from '@exodus/bytes/encoding-lite.js';
import { configError } from '../system/errors.ts';

/** Reads UTF-8, or UTF-16 with a byte-order mark. The text has no such mark, and Unix line ends. */
export function toText(bytes: Buffer): string {
  return legacyHookDecode(bytes)
    .replace(/^\ufeff+/, '')
    .replace(/\r+\n|\r/g, '\n');
}

/** The same, but it throws if a part of the file does not decode. */
export function decode(bytes: Buffer, file: string): string {
  const text = toText(bytes);
  const at = text.search(isUtf8(bytes) ? /\0/ : /[\0\ufffd]/);
  if (at < 0) return text;
  const problem = 'this is not UTF-8 text, nor UTF-16 with a byte-order mark';
  throw configError(`${file}:${lineAt(text, at)}: ${problem}`, 'Save the file as UTF-8.');
}

export function lineAt(text: string, offset: number): number {
  return text.slice(0, offset).split('\n').length;
}
