import type { Posting } from '@meldeweg/protocol';
import type { Database } from '../database';
import { bufferOf, nodeBoxOf } from './names';

export type RoutedPosting = Posting & {
  /** The partner that it goes to. */
  via?: string;
  /** The other node of the mesh that it goes to. */
  node?: string;
  /** Set where mirrors each write the same message, so that one which has ended is not stored again. */
  attempt?: number;
  /** The partner that it came from. */
  origin?: string;
  /** In an outgoing buffer, what keeps it in order in place of its source. */
  lane?: string;
  /** Whose usage it counts as. */
  account?: string;
  /** A W3C traceparent, if it is traced. */
  trace?: string;
  /** The site's own messages have none. */
  quota?: Quota;
  priority?: number;
  /** The records of it, whose archives are owed its outcome: each as the archive's OID, a space, and its id. */
  records?: string[];
  /** It is a record of the message before it, and is stored only if that is. */
  isRecord?: true;
};

export function mailboxOf({ via, node, destination }: Pick<RoutedPosting, 'via' | 'node' | 'destination'>): string {
  return via === undefined ? (node === undefined ? destination : nodeBoxOf(node)) : bufferOf(via);
}

export interface Quota {
  mailboxMessages: number;
  mailboxBytes: number;
}

/** What a sender is told of `taken`. */
export const ID_TAKEN = 'messageId belongs to a waiting message with other content';

/** `taken`: its id belongs to a waiting message with other content. `first`: it repeats this waiting envelope. */
export type Enqueued = 'stored' | 'full' | 'taken' | { first: string };

type Row = { place: number; receipts: string[] | null } & (
  { outcome: 'stored' | 'full' | 'taken' } | { outcome: 'repeat'; first_envelope: Buffer }
);

/**
 * Stores postings in the order given, in one transaction, and says for each what became of it. `receipts` are the outbox
 * ids owed for overdue first copies, which have ended to make way.
 */
export async function enqueue(
  db: Database,
  postings: RoutedPosting[],
): Promise<{ outcomes: Enqueued[]; receipts: string[] }> {
  if (postings.length === 0) return { outcomes: [], receipts: [] };
  const rows = await db.querySealed<Row>(
    'enqueue',
    'SELECT * FROM enqueue($3, $4, sealed_under($1, $2, $5::bytea))',
    () => [[...new Set(postings.map(mailboxOf))], ...postingParameters(db, postings)],
  );
  const repeats = rows.filter((row) => row.outcome === 'repeat');
  const firsts = await db.bodies.open(repeats.map(({ first_envelope }) => first_envelope));
  const outcomes = postings.map((): Enqueued => 'stored');
  for (const { place, outcome } of rows) if (outcome !== 'repeat') outcomes[place - 1] = outcome;
  for (const [index, { place }] of repeats.entries()) {
    const first = firsts[index];
    // A first copy that cannot be read will never arrive, so the sender must not be told that it waits.
    outcomes[place - 1] = first === undefined ? 'full' : { first };
  }
  return { outcomes, receipts: rows.flatMap(({ receipts }) => receipts ?? []) };
}

/** Sealed texts end to end, as one binary parameter. */
export class SealedParts {
  private readonly parts: Buffer[] = [];
  private next = 1;

  /** Returns where SQL's `substr` finds it. */
  add(sealed: Buffer): { start: number; size: number } {
    this.parts.push(sealed);
    this.next += sealed.length;
    return { start: this.next - sealed.length, size: sealed.length };
  }

  get bytes(): Buffer {
    return Buffer.concat(this.parts);
  }
}

/** A posting as `enqueue` takes it. */
export function describePosting(posting: Omit<RoutedPosting, 'envelope'>, place: { start: number; size: number }) {
  const { via, destination, origin, source, messageId, digest, ack, timeout, account, trace, lane, quota } = posting;
  return {
    mailbox: mailboxOf(posting),
    destination: (via ?? posting.node) === undefined ? undefined : destination,
    away: posting.node,
    attempt: posting.attempt,
    origin,
    source,
    id: messageId,
    digest,
    ack,
    timeout,
    account,
    trace,
    lane,
    start: place.start,
    size: place.size,
    priority: posting.priority,
    records: posting.records,
    is_record: posting.isRecord,
    most: quota?.mailboxMessages,
    most_bytes: quota?.mailboxBytes,
  };
}

export function describePostings(db: Database, postings: RoutedPosting[], parts: SealedParts) {
  return postings.map((posting) => describePosting(posting, parts.add(db.bodies.seal(posting.envelope))));
}

export function postingParameters(db: Database, postings: RoutedPosting[]): [json: string, envelopes: Buffer] {
  const parts = new SealedParts();
  const described = describePostings(db, postings, parts);
  return [JSON.stringify(described), parts.bytes];
}
