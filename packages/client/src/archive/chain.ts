// The archive's hash chain. Stored data depend on each of these forms.
import { createHash, type KeyObject } from 'node:crypto';
import { parseJson, type PublicKey, signedTextFault } from '@meldeweg/protocol';
import type { ChainLink } from '@meldeweg/schemas';
import { CompactSign } from 'jose';

/** The archive's word that its chain had this hash after `seq` entries. */
export interface Checkpoint {
  archive: string;
  seq: number;
  hash: string;
  at: string;
}

export const sha256 = (data: string | Buffer) => createHash('sha256').update(data).digest('hex');

/** What the first link follows. */
export const firstHash = (archive: string) => sha256(`meldeweg archive ${archive}`);

/** It covers the content by its hash alone, so the content can expire and the chain still hold. */
export function nextHash(before: string, { seq, keepUntil, contentHash }: ChainLink): string {
  return sha256(`${before} ${seq} ${keepUntil} ${contentHash}`);
}

/** The JWK thumbprint of RFC 7638, in hex. */
export const fingerprintOf = ({ e, kty, n }: PublicKey) => sha256(JSON.stringify({ e, kty, n }));

export function signCheckpoint(checkpoint: Checkpoint, key: KeyObject): Promise<string> {
  return new CompactSign(Buffer.from(JSON.stringify(checkpoint)))
    .setProtectedHeader({ typ: 'MELDEWEG_CHECKPOINT', alg: 'RS256' })
    .sign(key);
}

/** Nothing unless this key has signed it. All else that the key signs is a bare digest, which is no JSON object. */
export async function readCheckpoint(jws: string, key: PublicKey): Promise<Checkpoint | undefined> {
  let checkpoint: Checkpoint | undefined;
  await signedTextFault(jws, key, (text) => {
    const parsed = parseJson(text);
    checkpoint = 'value' in parsed && text.startsWith('{') ? (parsed.value as Checkpoint) : undefined;
    return true;
  });
  return checkpoint;
}
