import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { VidalDelivery } from '@meldeweg/client';
import { codeOf } from '@meldeweg/service';

const ENDINGS: [RegExp, string][] = [
  [/^[^;]*[/+]xml\b/i, 'xml'],
  [/^[^;]*[/+]json\b/i, 'json'],
  [/^application\/jose\b/i, 'jwe'],
  [/^text\//i, 'txt'],
];

/** Writes a payload to disk for good, and returns its path. A message that comes again keeps its file; no other is replaced. */
export function savePayload(
  folder: string,
  { source, messageId }: VidalDelivery,
  { bytes, contentType, trusted }: { bytes: Buffer; contentType: string; trusted: boolean },
): string {
  const stem = `${source}_${messageId}`.replace(/[^\w.-]/g, '_').slice(-200);
  const ending = ENDINGS.find(([pattern]) => pattern.test(contentType))?.[1] ?? 'bin';
  for (let copy = 1; ; copy++) {
    const path = join(folder, `${stem}${copy > 1 ? `_${copy}` : ''}.${ending}${trusted ? '' : '.untrusted'}`);
    if (!existsSync(path)) create(path, bytes);
    if (readFileSync(path).equals(bytes)) return path;
  }
}

function create(path: string, bytes: Buffer): void {
  try {
    writeFileSync(path, bytes, { flag: 'wx', mode: 0o600, flush: true });
  } catch (error) {
    if (codeOf(error) === 'EEXIST') return;
    // Half a payload must not look like a whole one.
    rmSync(path, { force: true });
    throw error;
  }
}
