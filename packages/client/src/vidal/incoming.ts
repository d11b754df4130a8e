import { isUtf8 } from 'node:buffer';
import type { KeyObject } from 'node:crypto';
import { MAX_HOLDER_DEPTH, parseJson, type PublicKey, type VidalDelivery } from '@meldeweg/protocol';
import { EncryptionError } from '../errors';
import type { Opened } from '../messages';
import type { Verdict } from '../verifier';
import { essenceOf } from './content';
import { decryptMessage, isEncrypted } from './encryption/message';

export interface IncomingVidalMessage {
  /** As it came, with its ciphertext if it is encrypted. */
  envelope: VidalDelivery;
  /** The payload, exactly as its sender gave it. */
  bytes: Buffer;
  /** Of `bytes`. */
  contentType: string;
  /** The parsed payload, if that is JSON. */
  data: unknown;
  /** Whether a signature proved the sender. If not, the sender is registered as one that does not sign. */
  signed: boolean;
  /** The key of the registry under which it did. */
  signerKey?: PublicKey;
  /** Whether it came encrypted, whole or in part. */
  encrypted: boolean;
}

/** Nothing is decrypted for a sender who is not trusted. */
export async function toIncoming(
  envelope: VidalDelivery,
  verdict: Verdict,
  keys: KeyObject[],
): Promise<Opened<IncomingVidalMessage>> {
  if (!verdict.trusted) return { cause: verdict.cause };
  try {
    const clear = await decryptMessage(envelope, keys);
    const parsed = /[/+]json$/.test(essenceOf(clear.contentType)) ? jsonOf(clear.bytes) : { value: undefined };
    if (!('value' in parsed)) return { cause: `its payload ${parsed.message}` };
    return {
      message: {
        envelope,
        ...clear,
        data: parsed.value,
        signed: verdict.signed,
        signerKey: verdict.key,
        encrypted: isEncrypted(envelope),
      },
    };
  } catch (error) {
    if (error instanceof EncryptionError) return { cause: `it cannot be decrypted: ${error.message}` };
    throw error;
  }
}

function jsonOf(bytes: Buffer): { value: unknown } | { message: string } {
  return isUtf8(bytes)
    ? parseJson(new TextDecoder().decode(bytes), MAX_HOLDER_DEPTH)
    : { message: 'is not UTF-8, as JSON must be' };
}
