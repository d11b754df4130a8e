// RFC 8030, with the VAPID of RFC 8292. A signal has no body, so RFC 8291 has nothing to encrypt.
import { createECDH, createPrivateKey, type KeyObject } from 'node:crypto';
import type { Outside } from '@meldeweg/endpoint';
import { SignJWT } from 'jose';
import { LRUCache } from 'lru-cache';
import { SIGNAL_LIFETIME, type Verdict, verdictOf } from './verdict';

/** Those of Chrome, Firefox, Edge and Safari. */
export const BROWSERS_SERVICES = [
  'https://fcm.googleapis.com',
  'https://*.push.services.mozilla.com',
  'https://*.notify.windows.com',
  'https://*.push.apple.com',
];

export class WebPush {
  /** What a browser subscribes with. */
  readonly publicKey: string;
  private readonly key: KeyObject;
  private readonly tokens: LRUCache<string, Promise<string>>;

  /** `secret` are 32 bytes that never change, for each subscription is bound to the key. `contact` is an https address. */
  constructor(
    readonly outside: Outside,
    secret: Buffer,
    contact: string,
  ) {
    const curve = createECDH('prime256v1');
    curve.setPrivateKey(secret);
    const point = curve.getPublicKey();
    const [x, y, d] = [point.subarray(1, 33), point.subarray(33), secret].map((bytes) => bytes.toString('base64url'));
    this.publicKey = point.toString('base64url');
    this.key = createPrivateKey({ key: { kty: 'EC', crv: 'P-256', x, y, d }, format: 'jwk' });
    this.tokens = new LRUCache({
      max: 1000,
      ttl: 6 * 3_600_000,
      memoMethod: (origin) =>
        new SignJWT()
          .setProtectedHeader({ typ: 'JWT', alg: 'ES256' })
          .setAudience(origin)
          .setSubject(contact)
          .setExpirationTime('12h')
          .sign(this.key),
    });
  }

  async signal(endpoint: string): Promise<Verdict> {
    const authorization = `vapid t=${await this.tokens.memo(new URL(endpoint).origin)}, k=${this.publicKey}`;
    const answer = await this.outside.post(
      endpoint,
      { authorization, ttl: String(SIGNAL_LIFETIME), urgency: 'high' },
      '',
    );
    return verdictOf(answer, answer.status === 404 || answer.status === 410);
  }
}
