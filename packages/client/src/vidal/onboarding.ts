import { randomBytes } from 'node:crypto';
import { publicKeyOf, readSigningKey, VIDAL_OPERATIONS, type VidalAnswer, type VidalBody } from '@meldeweg/protocol';
import { type Endpoint, Http } from '../http';
import { RETRY_FOR_MS, retrying, type RetryOptions, TIMEOUT_MS } from '../retry';
import { callOf } from './api';
import { encryptionKeyOf, type PrivateKey } from './encryption/keys';

/** Private keys, of which only the public halves leave this process. */
export interface KeysToPublish {
  signingKey?: PrivateKey;
  decryptionKey?: PrivateKey;
}

export interface OnboardingOptions extends Endpoint, RetryOptions, KeysToPublish {
  /** The one-time code. Left out, the client certificate is the proof. */
  code?: string;
  /** The new account's; random by default. Store one first, and even a crash cannot lose it. */
  secret?: string;
  signal?: AbortSignal;
}

export type Onboarded = Required<VidalAnswer<'onboard'>>;

export function publicHalves({ signingKey, decryptionKey }: KeysToPublish): VidalBody<'putKeys'> {
  const signer = typeof signingKey === 'string' ? readSigningKey(signingKey) : signingKey;
  return {
    key: signer && publicKeyOf(signer),
    encryptionKey: decryptionKey === undefined ? undefined : encryptionKeyOf(decryptionKey),
  };
}

/** The secret is made here, since the site takes a used code again only together with the same secret. */
export async function onboard(options: OnboardingOptions): Promise<Onboarded> {
  const { code, secret = randomBytes(24).toString('base64url'), signal } = options;
  const { retryForMs = RETRY_FOR_MS, timeoutMs = TIMEOUT_MS } = options;
  const call = callOf(VIDAL_OPERATIONS.onboard, {}, { code, secret, ...publicHalves(options) });
  const http = new Http(options);
  try {
    const answer = await retrying(() => http.call({ ...call, timeoutMs, signal }), retryForMs, signal);
    return { ...(answer as VidalAnswer<'onboard'>), secret };
  } finally {
    // The caller's own dispatcher is still needed for the client that comes next.
    if (!options.dispatcher) await http.close();
  }
}
