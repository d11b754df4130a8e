// RFC 7516. What is written is the general JSON serialisation; the other two are read as well.
import { createPublicKey, type KeyObject } from 'node:crypto';
import { parseJson } from '@meldeweg/protocol';
import { calculateJwkThumbprint, flattenedDecrypt, type FlattenedJWE, GeneralEncrypt } from 'jose';
import { EncryptionError } from '../../errors';
import { importRecipientKey, type RecipientKey } from './keys';

const ALGORITHMS = { EC: 'ECDH-ES+A256KW', RSA: 'RSA-OAEP-256' };
const CONTENT_ALGORITHM = 'A256GCM';
/** Each try is a private-key operation, and the sender chooses how many recipients there are. */
const MAX_TRIES_FOR_A_KEY = 16;
const THUMBPRINT = /^[\w-]{43}$/;

/** Where a ciphertext belongs. It stands in the protected header `vidal`, so nobody can move it elsewhere. */
export interface Binding {
  source: string;
  type: string;
  /** Left out on reading, any id will do. */
  messageId?: string;
  /** The empty pointer is the whole payload. */
  pointer: string;
}

export interface Clear {
  bytes: Buffer;
  contentType?: string;
}

/** Each recipient's entry is named by the thumbprint (RFC 7638) of its key. */
export async function encryptJwe({ bytes, contentType }: Clear, keys: RecipientKey[], binding: Binding) {
  if (keys.length === 0) throw new EncryptionError('there is nobody to encrypt for');
  const byId = new Map<string, RecipientKey>();
  for (const key of keys) byId.set(await calculateJwkThumbprint(key), key);
  const jwe = new GeneralEncrypt(bytes).setProtectedHeader({
    enc: CONTENT_ALGORITHM,
    cty: contentType,
    vidal: binding,
  });
  for (const [kid, key] of byId) {
    jwe.addRecipient(importRecipientKey(key)).setUnprotectedHeader({ alg: ALGORITHMS[key.kty], kid });
  }
  return JSON.stringify(await jwe.encrypt());
}

export async function decryptJwe(text: string, keys: KeyObject[], binding: Binding): Promise<Clear> {
  const place = binding.pointer || 'the payload';
  const copies = flatten(text);
  if (!copies) throw new EncryptionError(`${place} is not a JWE`);
  if (keys.length === 0) throw new EncryptionError(`${place} is encrypted, and there is no key to decrypt with`);
  let isAddressed = false;
  for (const key of keys) {
    const kid = await calculateJwkThumbprint(createPublicKey(key).export({ format: 'jwk' }));
    const named = copies.filter(({ header }) => header?.kid === kid);
    isAddressed ||= named.length > 0;
    // Another library may name keys in its own way, or not at all.
    const unnamed = copies.filter(({ header }) => typeof header?.kid !== 'string' || !THUMBPRINT.test(header.kid));
    for (const copy of [...named, ...unnamed].slice(0, MAX_TRIES_FOR_A_KEY)) {
      const opened = await flattenedDecrypt(copy, key, {
        keyManagementAlgorithms: Object.values(ALGORITHMS),
        contentEncryptionAlgorithms: [CONTENT_ALGORITHM],
      }).catch(() => undefined);
      if (!opened) continue;
      const { vidal, cty } = opened.protectedHeader ?? {};
      if (!fits(vidal, binding)) throw new EncryptionError(`${place} was encrypted for another message or place`);
      return {
        bytes: Buffer.from(opened.plaintext),
        contentType: typeof cty === 'string' ? mediaType(cty) : undefined,
      };
    }
  }
  throw new EncryptionError(isAddressed ? `${place} is damaged` : `${place} is not encrypted for any of the keys here`);
}

/** A JWE without the header is another library's. Nobody can strip it from one of ours. */
function fits(bound: unknown, wanted: Binding): boolean {
  if (bound === undefined) return true;
  const members = Object.entries(wanted) as [keyof Binding, string | undefined][];
  return members.every(([name, value]) => value === undefined || (bound as Binding | null)?.[name] === value);
}

/** RFC 7515, 4.1.10. */
function mediaType(cty: string): string {
  return cty.includes('/') ? cty : `application/${cty}`;
}

/** One flattened JWE for each recipient. */
function flatten(text: string): FlattenedJWE[] | undefined {
  const parsed = parseJson(text);
  const value = 'value' in parsed ? parsed.value : text;
  if (typeof value === 'string') {
    const [header, encrypted_key, iv, ciphertext = '', tag, ...more] = value.trim().split('.', 6);
    return tag === undefined || more.length > 0
      ? undefined
      : [{ protected: header, encrypted_key, iv, ciphertext, tag }];
  }
  const jwe = value as (FlattenedJWE & { recipients?: unknown }) | null;
  if (typeof jwe?.ciphertext !== 'string') return undefined;
  if (!Array.isArray(jwe.recipients)) return [jwe];
  const { protected: header, unprotected, aad, iv, ciphertext, tag } = jwe;
  return (jwe.recipients as (FlattenedJWE | null)[]).map((recipient) => ({
    ...{ protected: header, unprotected, aad, iv, ciphertext, tag },
    header: recipient?.header,
    encrypted_key: recipient?.encrypted_key,
  }));
}
