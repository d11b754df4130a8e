import {
  isSitesOwn,
  lineage,
  messageSignatureFault,
  type Participant,
  type PublicKey,
  type ReceivedEnvelope,
  senderSignatureFault,
  unwrapped,
  type VidalEnvelope,
} from '@meldeweg/protocol';
import { LRUCache } from 'lru-cache';

export type Verification = { trusted: true; signed: boolean } | { trusted: false; cause: string };

/** With the key under which the signature holds. */
export type Verdict = Verification & { key?: PublicKey };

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
    return this.check({ source, signature, fault: (...proof) => senderSignatureFault(signed, ...proof) }, signal).then(
      withoutKey,
    );
  }

  verifyVidal(envelope: VidalEnvelope, signal?: AbortSignal): Promise<Verification> {
    return this.judgeVidal(envelope, signal).then(withoutKey);
  }

  judgeVidal(envelope: VidalEnvelope, signal?: AbortSignal): Promise<Verdict> {
    const { source, signature, type } = envelope;
    const fault: Claim['fault'] = (...proof) => messageSignatureFault(envelope, ...proof);
    return this.check({ source, signature, isSitesOwn: isSitesOwn(type), fault }, signal);
  }

  private async check(claim: Claim, signal?: AbortSignal): Promise<Verdict> {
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

function withoutKey(verdict: Verdict): Verification {
  return verdict.trusted ? { trusted: true, signed: verdict.signed } : verdict;
}

async function judge({ signature, isSitesOwn, fault }: Claim, sender: Participant): Promise<Verdict> {
  if (isSitesOwn && sender.type !== 'ucrm') {
    return { trusted: false, cause: 'only a site writes messages of its type, and its sender is none' };
  }
  if (signature !== undefined && sender.key) {
    let cause: string | undefined;
    for (const key of [sender.key, ...(sender.previousKeys ?? [])]) {
      const underKey = await fault(signature, { key });
      if (!underKey) return { trusted: true, signed: true, key };
      cause ??= underKey;
    }
    return { trusted: false, cause: cause ?? '' };
  }
  if (sender.transmitsUnsignedMessages) return { trusted: true, signed: false };
  const cause =
    signature === undefined ? 'it is not signed, though its sender signs' : 'its sender has no key registered';
  return { trusted: false, cause };
}
