import {
  isSitesOwn,
  lineage,
  messageSignatureFault,
  type Participant,
  type ReceivedEnvelope,
  senderSignatureFault,
  unwrapped,
  type VidalEnvelope,
} from '@meldeweg/protocol';
import { LRUCache } from 'lru-cache';

export type Verification = { trusted: true; signed: boolean } | { trusted: false; cause: string };

/** What an envelope of either API says of its sender. */
interface Claim {
  source: string;
  signature: string | undefined;
  isSitesOwn?: boolean;
  fault: (signature: string, keys: Parameters<typeof senderSignatureFault>[2]) => Promise<string | undefined>;
}

/** Checks envelopes against their senders' entries in the registry. */
export class Verifier {
  private readonly senders = new LRUCache<string, Participant>({ max: 10_000, ttl: 5 * 60_000 });

  constructor(private readonly lookUp: (oid: string, signal?: AbortSignal) => Promise<Participant | undefined>) {}

  verify(envelope: ReceivedEnvelope, signal?: AbortSignal): Promise<Verification> {
    const inner = unwrapped(envelope);
    if (inner) return this.verifyVidal(inner, signal);
    const { source, destination, payload, signature } = envelope;
    const signed = { source, destinations: [destination] as [string], payload };
    return this.check({ source, signature, fault: (...proof) => senderSignatureFault(signed, ...proof) }, signal);
  }

  verifyVidal(envelope: VidalEnvelope, signal?: AbortSignal): Promise<Verification> {
    const { source, signature, type } = envelope;
    const fault: Claim['fault'] = (...proof) => messageSignatureFault(envelope, ...proof);
    return this.check({ source, signature, isSitesOwn: isSitesOwn(type), fault }, signal);
  }

  private async check(claim: Claim, signal?: AbortSignal): Promise<Verification> {
    const known = this.senders.get(claim.source);
    const verdict = known && (await judge(claim, known));
    if (verdict?.trusted) return verdict;
    // The sender may have a new key.
    const sender = await entryFor(claim.source, (oid) => this.lookUp(oid, signal));
    this.senders.set(claim.source, sender);
    return sender ? judge(claim, sender) : { trusted: false, cause: 'the sender is not in the registry' };
  }
}

/** The entry whose keys count for an address. One behind a gateway has none of its own; a site speaks for itself alone. */
export async function entryFor<Entry extends Participant>(
  address: string,
  lookUp: (oid: string) => Promise<Entry | undefined> | Entry | undefined,
): Promise<Entry | undefined> {
  for (const oid of lineage(address)) {
    const entry = await lookUp(oid);
    if (entry) return entry.type !== 'ucrm' || entry.id === address ? entry : undefined;
  }
  return undefined;
}

async function judge({ signature, isSitesOwn, fault }: Claim, sender: Participant): Promise<Verification> {
  if (isSitesOwn && sender.type !== 'ucrm') {
    return { trusted: false, cause: 'only a site writes messages of its type, and its sender is none' };
  }
  if (signature !== undefined && sender.key) {
    const cause = await fault(signature, { ...sender, key: sender.key });
    return cause ? { trusted: false, cause } : { trusted: true, signed: true };
  }
  if (sender.transmitsUnsignedMessages) return { trusted: true, signed: false };
  const cause =
    signature === undefined ? 'it is not signed, though its sender signs' : 'its sender has no key registered';
  return { trusted: false, cause };
}
