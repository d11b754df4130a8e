import { isUtf8 } from 'node:buffer';
import { closeSync, openSync, readSync } from 'node:fs';
import { hasUtf8Sequence, mixedEncodings, shownEncoding } from '@meldeweg/formats';
import { decode } from 'iconv-lite';
import { codeOf, messageOf, SetupError } from '../errors';

const MAX_FILE_BYTES = 32 * 1024 * 1024;

/**
 * Decodes by the byte-order mark, else as UTF-16 where the zero bytes show it, else as UTF-8, else as `legacy`. The mark
 * is dropped. Returns nothing for bytes that fit none of these.
 */
export function decodeText(bytes: Buffer, legacy?: string): string | undefined {
  const utf16 = utf16Order(bytes);
  if (utf16) return bytes.length % 2 === 0 ? decode(bytes, utf16) : undefined;
  if (isUtf8(bytes)) return bytes.toString().replace(/^\uFEFF/, '');
  return legacy === undefined || hasUtf8Sequence(bytes) ? undefined : decode(bytes, legacy);
}

/** Why `decodeText` with a legacy encoding returned nothing. */
export function whyUndecodable(bytes: Buffer): string {
  return utf16Order(bytes) ? 'it starts as UTF-16 but is cut short' : `it ${mixedEncodings(bytes)}`;
}

function utf16Order(bytes: Buffer): string | undefined {
  const shown = shownEncoding(bytes);
  return shown === 'UTF-8' ? undefined : shown;
}

const CAUSES: Record<string, string> = {
  ENOENT: 'there is no such file',
  EACCES: 'it may not be read by this user',
  EISDIR: 'it is a folder',
};

function unreadable(path: string | 0, cause: string): SetupError {
  return new SetupError(`cannot read ${path === 0 ? 'standard input' : path}: ${cause}`);
}

/** In pieces, for a pipe does not tell its size. */
function readWithinLimit(descriptor: number): Buffer {
  const [piece, pieces] = [Buffer.alloc(64 * 1024), [] as Buffer[]];
  for (let size = 0; size <= MAX_FILE_BYTES;) {
    const count = readSync(descriptor, piece);
    if (count === 0) return Buffer.concat(pieces);
    pieces.push(Buffer.from(piece.subarray(0, count)));
    size += count;
  }
  throw new Error('it is larger than 32 MiB');
}

/** `-` is not special; descriptor 0 is standard input. */
export function readFileBytes(path: string | 0): Buffer {
  try {
    if (path === 0) return readWithinLimit(0);
    const descriptor = openSync(path, 'r');
    try {
      return readWithinLimit(descriptor);
    } finally {
      closeSync(descriptor);
    }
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
