import {
  messageDigest,
  messageSignatureFault,
  MAX_HOLDER_DEPTH,
  parseJson,
  PLATFORM_APP,
  platformType,
  type PublicKey,
  signedTextFault,
  type VidalEnvelope,
} from '@meldeweg/protocol';
import { ArchiveEntry, archiveQuestions, type PlatformData, platformApps, Proof } from '@meldeweg/schemas';
import { shapeFault } from '../shape';
import { fingerprintOf, nextHash, readCheckpoint, sha256 } from './chain';

export const COUNTERSIGN = 'vidal_archive/countersign';

/** Who has signed, and the fingerprint of the key that the registry had for them at that time. */
interface Signer {
  oid: string;
  key: string;
}

/** What a proof shows. */
export interface Proven {
  archive: Signer;
  /** One for each time that a site has recorded the message. */
  records: (PlatformData<'record'> & { seq: number; site: Signer; isWhole: boolean; senderKey?: string })[];
  receipts: (Omit<PlatformData<'outcome'>, 'record'> & { site: Signer })[];
  countersignatures: { authority: Signer; at: string; statement?: string }[];
}

type Entry = ArchiveEntry & { seq: number };

class Unproven extends Error {}

/**
 * Checks an exported proof without any site. It brings the archive's key with it, so it shows something only if that is
 * a key you trust: give its fingerprint, or compare the one in the result.
 */
export async function verifyProof(
  proof: unknown,
  { archiveKey }: { archiveKey?: string } = {},
): Promise<Proven | { fault: string }> {
  try {
    const whole = shaped<Proof>(Proof, proof, 'it is no proof');
    const key = fingerprintOf(whole.archiveKey);
    if (archiveKey !== undefined && archiveKey.toLowerCase() !== key)
      throw new Unproven(`it comes from an archive with another key, ${key}`);
    const stretches = await Promise.all(whole.stretches.map((stretch) => entriesOf(stretch, whole.archiveKey)));
    const entries = new Map(stretches.flatMap(({ entries }) => entries).map((entry) => [entry.seq, entry]));
    return { archive: { oid: stretches[0]?.archive ?? '', key }, ...(await evidence(whole, [...entries.values()])) };
  } catch (error) {
    if (error instanceof Unproven) return { fault: error.message };
    throw error;
  }
}

/** The fingerprint of the key under which a message's signature holds; nothing if there is none. */
export async function signingKeyOf(envelope: VidalEnvelope, keys: PublicKey[]): Promise<string | undefined> {
  return firstFitting(keys, (key) => messageSignatureFault(envelope, envelope.signature ?? '', { key }));
}

async function firstFitting(keys: PublicKey[], faultUnder: (key: PublicKey) => Promise<string | undefined>) {
  for (const key of keys) if (!(await faultUnder(key))) return fingerprintOf(key);
  return undefined;
}

async function entriesOf({ before, links, contents, checkpoint: jws }: Proof['stretches'][number], key: PublicKey) {
  const checkpoint = await readCheckpoint(jws, key);
  if (!checkpoint) throw new Unproven("a checkpoint is not signed by the archive's key");
  if (links.reduce(nextHash, before) !== checkpoint.hash)
    throw new Unproven(
      `the chain does not lead to checkpoint ${checkpoint.seq}: a link is changed, missing or out of order`,
    );
  const entries = Object.entries(contents).map(([seq, content]): Entry => {
    if (links.find((link) => String(link.seq) === seq)?.contentHash !== sha256(content))
      throw new Unproven(`entry ${Number(seq)} is not what the chain holds`);
    return { ...parsed<ArchiveEntry>(ArchiveEntry, content), seq: Number(seq) };
  });
  return { archive: checkpoint.archive, entries };
}

async function evidence({ source, messageId }: Proof, entries: Entry[]): Promise<Omit<Proven, 'archive'>> {
  const schemas = platformApps[PLATFORM_APP.appId][PLATFORM_APP.appVersion];
  const ofType = (type: string) => entries.filter(({ envelope }) => envelope.type === type);
  const proven: Omit<Proven, 'archive'> = { records: [], receipts: [], countersignatures: [] };
  for (const entry of ofType(platformType('record'))) {
    const record = parsed<PlatformData<'record'>>(schemas.record, entry.envelope.payload);
    if (record.message.source !== source || record.message.messageId.toLowerCase() !== messageId.toLowerCase())
      throw new Unproven(`entry ${entry.seq} is about another message`);
    const [site, senderKey] = [await signerOf(entry), await senderKeyOf(record)];
    proven.records.push({ ...record, seq: entry.seq, site, senderKey, isWhole: record.message.payload !== undefined });
  }
  if (proven.records.length === 0) throw new Unproven('it holds no record of the message');
  for (const entry of ofType(platformType('outcome'))) {
    const { record, ...receipt } = parsed<PlatformData<'outcome'>>(schemas.outcome, entry.envelope.payload);
    if (!ofType(platformType('record')).some(({ envelope }) => envelope.messageId === record))
      throw new Unproven(`entry ${entry.seq} is the receipt of another message`);
    proven.receipts.push({ ...receipt, site: await signerOf(entry) });
  }
  for (const entry of ofType(COUNTERSIGN)) {
    const { digest, statement } = parsed<{ digest: string; statement?: string }>(
      archiveQuestions.countersign.question,
      entry.envelope.payload,
    );
    if (!proven.records.some((record) => record.digest === digest))
      throw new Unproven(`entry ${entry.seq} countersigns another message`);
    proven.countersignatures.push({ authority: await signerOf(entry), at: entry.storedAt, statement });
  }
  return proven;
}

async function signerOf({ envelope, signerKeys, seq }: Entry): Promise<Signer> {
  const key = await signingKeyOf(envelope, signerKeys);
  if (!key) throw new Unproven(`entry ${seq} does not have the signature of ${envelope.source}`);
  return { oid: envelope.source, key };
}

/** Of metadata alone, a VIDaL signature is checked against the site's digest. A UCRI2 signature signs another. */
async function senderKeyOf({ message, digest, senderKeys }: PlatformData<'record'>): Promise<string | undefined> {
  const { payload, signature, ucri } = message;
  if (payload !== undefined && messageDigest({ ...message, payload }) !== digest)
    throw new Unproven('the message does not have the digest that its site recorded');
  if (signature === undefined || senderKeys.length === 0 || (payload === undefined && ucri)) return undefined;
  const key = await (payload === undefined
    ? firstFitting(senderKeys, (one) => signedTextFault(signature, one, (text) => text === digest))
    : signingKeyOf({ ...message, payload }, senderKeys));
  if (!key) throw new Unproven("the sender's signature does not hold under its key of that time");
  return key;
}

function parsed<Value>(schema: object, text: string): Value {
  const json = parseJson(text, MAX_HOLDER_DEPTH);
  return shaped(schema, 'value' in json ? json.value : undefined, 'an entry is malformed');
}

function shaped<Value>(schema: object, value: unknown, what: string): Value {
  const fault = shapeFault(schema, value);
  if (fault) throw new Unproven(`${what}: ${fault}`);
  return value as Value;
}
