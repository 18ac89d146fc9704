import { isUtf8 } from 'node:buffer';
import { configError } from '../system/errors.ts';

/** The text of a file in UTF-8 or UTF-16, without byte-order mark and with Unix line ends. */
export function decode(bytes: Buffer, file: string): string {
  const text = toText(bytes)
    .replace(/^\ufeff+/, '')
    .replace(/\r+\n|\r/g, '\n');
  const unreadable = isUtf16(bytes) || isUtf8(bytes) ? /\0/ : /[\0\ufffd]/;
  const at = text.search(unreadable);
  if (at >= 0)
    throw configError(`${file}:${lineAt(text, at)}: this is not UTF-8 or UTF-16 text`, 'Save the file as UTF-8.');
  return text;
}

export function toText(bytes: Buffer): string {
  if (!isUtf16(bytes)) return bytes.toString();
  const bigEndian = bytes[0] === 0xfe || bytes[0] === 0;
  return (bigEndian ? Buffer.from(bytes).swap16() : bytes).toString('utf16le');
}

/** UTF-16 starts with a byte-order mark, or with an ASCII character, half of which is a zero byte. */
export function isUtf16(bytes: Buffer): boolean {
  if (bytes.length === 0 || bytes.length % 2 === 1) return false;
  return [0xfeff, 0xfffe].includes(bytes.readUInt16BE()) || bytes[0] === 0 || bytes[1] === 0;
}

export function lineAt(text: string, offset: number): number {
  return text.slice(0, offset).split('\n').length;
}
