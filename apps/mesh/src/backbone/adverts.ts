// What a site says of itself to all others. It is signed, so the sites that pass it on need not be trusted.
import { type KeyObject, X509Certificate } from 'node:crypto';
import { PlainOid } from '@meldeweg/protocol';
import { MAX_CHAIN, meshCertificateFault, subtreesOf } from '@meldeweg/service';
import { type Static, Type } from '@sinclair/typebox';
import { CompactSign, compactVerify, decodeProtectedHeader } from 'jose';
import { checked } from '../shapes';

const MAX_ADVERT_BYTES = 64 * 1024;
const Id = Type.String({ pattern: '^\\w{1,64}$' });

const Claims = Type.Object({
  site: PlainOid,
  version: Type.Integer({ minimum: 0, maximum: 1e15 }),
  /** New whenever a replica takes up the work. Nothing that was sent to an earlier one counts. */
  run: Id,
  /** Names its database's history. A new one has to be given everything again. */
  store: Id,
  /** Where its sequence numbers begin. */
  floor: Type.Integer(),
  /** The neighbours that it hears, and that hear it. */
  links: Type.Array(PlainOid),
  /** Rises when it has missed a part, so that those who call through it need not wait for an answer in vain. */
  losses: Type.Integer(),
  mirrors: Type.Array(PlainOid),
  /** Of the entries in its site file, which mirrors should have alike. */
  fileDigest: Id,
  hasLeft: Type.Boolean(),
});
export type Claims = Static<typeof Claims>;

export interface Advert extends Claims {
  /** From its certificate. The first names its node. */
  subtrees: string[];
  chain: X509Certificate[];
  publicKey: KeyObject;
  text: string;
}

export function signAdvert(claims: Claims, chain: X509Certificate[], key: KeyObject): Promise<string> {
  return new CompactSign(Buffer.from(JSON.stringify(claims)))
    .setProtectedHeader({ typ: 'MELDEWEG_ADVERT', alg: 'ES256', x5c: chain.map(({ raw }) => raw.toString('base64')) })
    .sign(key);
}

/** Throws unless it is signed under a certificate for its site. Whether that certificate counts is the caller's to judge. */
export async function readAdvert(text: string): Promise<Advert> {
  if (text.length > MAX_ADVERT_BYTES) throw new Error('it is too large');
  const chain = (decodeProtectedHeader(text).x5c ?? [])
    .slice(0, MAX_CHAIN)
    .map((der) => new X509Certificate(Buffer.from(der, 'base64')));
  const [certificate] = chain;
  if (!certificate) throw new Error('it has no certificate');
  const { publicKey } = certificate;
  const { payload } = await compactVerify(text, publicKey, { algorithms: ['ES256'] });
  const claims = checked(Claims, JSON.parse(Buffer.from(payload).toString()));
  const fault = meshCertificateFault(certificate, claims.site);
  if (fault) throw new Error(`its certificate ${fault}`);
  return { ...claims, subtrees: subtreesOf(certificate), chain, publicKey, text };
}

/** Sorts like the adverts of one site do, with no clock involved. */
export function stampOf({ version, run }: Pick<Claims, 'version' | 'run'>): string {
  return `${String(version).padStart(16, '0')} ${run}`;
}
