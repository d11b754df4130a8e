import { isUtf8 } from 'node:buffer';
import { readFileSync, statSync } from 'node:fs';
import { decode } from 'iconv-lite';
import { codeOf, messageOf, SetupError } from '../errors';

const MAX_FILE_BYTES = 32 * 1024 * 1024;

/** An umlaut, dash or euro sign in UTF-8. Read as a legacy encoding, a file that has one would be garbled in silence. */
const UTF8_SEQUENCE = /\xC3[\x80-\xBF]|\xE2[\x80-\x86][\x80-\xBF]/;

/**
 * Decodes by the byte-order mark, else as UTF-16 where the zero bytes show it, else as UTF-8, else as `legacy`. The mark
 * is dropped. Returns nothing for bytes that fit none of these.
 */
export function decodeText(bytes: Buffer, legacy?: string): string | undefined {
  const utf16 = utf16Order(bytes);
  if (utf16) return bytes.length % 2 === 0 ? decode(bytes, utf16) : undefined;
  if (isUtf8(bytes)) return bytes.toString().replace(/^\uFEFF/, '');
  return legacy === undefined || UTF8_SEQUENCE.test(bytes.toString('latin1')) ? undefined : decode(bytes, legacy);
}

/** Why `decodeText` with a legacy encoding returned nothing. */
export function whyUndecodable(bytes: Buffer): string {
  if (utf16Order(bytes)) return 'it starts as UTF-16 but is cut short';
  const lines = bytes.toString('latin1').split('\n');
  const line = lines.findIndex((text) => !isUtf8(Buffer.from(text, 'latin1'))) + 1;
  return `it is UTF-8, but line ${line} holds a character in another encoding`;
}

function utf16Order([first, second]: Buffer): string | undefined {
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return 'utf-16be';
  return undefined;
}

const CAUSES: Record<string, string> = {
  ENOENT: 'there is no such file',
  EACCES: 'it may not be read by this user',
  EISDIR: 'it is a folder',
};

function unreadable(path: string | 0, cause: string): SetupError {
  return new SetupError(`cannot read ${path === 0 ? 'standard input' : path}: ${cause}`);
}

/** `-` is not special; descriptor 0 is standard input. */
export function readFileBytes(path: string | 0): Buffer {
  try {
    if (path !== 0 && statSync(path).size > MAX_FILE_BYTES) throw new Error('it is larger than 32 MiB');
    return readFileSync(path);
  } catch (error) {
    throw unreadable(path, CAUSES[codeOf(error) ?? ''] ?? messageOf(error));
  }
}

/** Reads a file as people save it: UTF-8, UTF-16 or Windows-1252. */
export function readTextFile(path: string | 0): string {
  const bytes = readFileBytes(path);
  const text = decodeText(bytes, 'windows-1252');
  if (text === undefined) throw unreadable(path, whyUndecodable(bytes));
  return text;
}

/** Editors and `echo` end a file with a line break that is no part of the secret. */
export function readSecretFile(path: string | 0): string {
  return readTextFile(path).replace(/[\r\n]+$/, '');
}
