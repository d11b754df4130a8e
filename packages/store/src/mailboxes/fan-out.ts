import { randomUUID } from 'node:crypto';
import type { ErrorBody, VidalEnvelope } from '@meldeweg/protocol';
import type { Database } from '../database';
import type { Tasks } from '../outbox/tasks';
import { plainCause } from '../partners/cause';
import { type CopyTerms, sealCopy } from './copies';
import { describePosting, describePostings, mailboxOf, type RoutedPosting, SealedParts } from './enqueue';

/** A VIDaL message with all its recipients. */
export interface Spread {
  envelope: VidalEnvelope;
  /** The same for a resend. */
  digest: string;
  copies: (Omit<RoutedPosting, 'source' | 'digest' | 'envelope' | 'priority'> & CopyTerms)[];
  /** How many of the copies, from the first, are for addressees. The others are stored only if one of these is. */
  addressees: number;
  /** For archives. These too are stored only if a copy for an addressee is. */
  records?: RoutedPosting[];
  /** The cause for a receipt about each addressee that has no room. */
  whenFull?: ErrorBody;
  /** Each makes a receipt owed. */
  refusals: { destination: string; cause: ErrorBody }[];
}

/** `taken`: its id belongs to a waiting message with other content. `full` holds the indexes of copies without room. */
export type FannedOut = 'taken' | { serial: number; full: Set<number> };

interface Row {
  body_id: string;
  place: number | null;
  outcome: string;
  receipts: string[] | null;
}

/** Stores each body once and a row for each copy, all in one transaction. `receipts` are the outbox ids now owed. */
export async function fanOut(db: Database, spreads: Spread[]): Promise<{ outcomes: FannedOut[]; receipts: string[] }> {
  if (spreads.length === 0) return { outcomes: [], receipts: [] };
  const named = spreads.map((spread) => ({ ...spread, id: randomUUID() }));
  // The source's own mailbox holds its serial.
  const mailboxes = new Set(spreads.flatMap((spread) => [spread.envelope.source, ...mailboxesOf(spread)]));
  const rows = await db.querySealed<Row>(
    'fan-out',
    'SELECT * FROM fan_out($3, $4, sealed_under($1, $2, $5::bytea))',
    () => {
      const parts = new SealedParts();
      const bodies = named.map((spread) => describe(db, spread, parts));
      return [[...mailboxes], JSON.stringify(bodies), parts.bytes];
    },
  );

  const outcomes = new Map<string, FannedOut>();
  const copiesOf = new Map<string, number>(named.map(({ id, copies }) => [id, copies.length]));
  for (const { body_id, place, outcome } of rows) {
    if (place !== null && place > (copiesOf.get(body_id) ?? 0)) continue;
    const known = outcomes.get(body_id);
    if (place === null) outcomes.set(body_id, outcome === 'taken' ? outcome : { serial: +outcome, full: new Set() });
    else if (outcome === 'taken') outcomes.set(body_id, outcome);
    else if (outcome === 'full' && typeof known === 'object') known.full.add(place - 1);
  }
  return {
    outcomes: named.map(({ id }) => outcomes.get(id) as FannedOut),
    receipts: rows.flatMap(({ receipts }) => receipts ?? []),
  };
}

function mailboxesOf({ copies, records = [] }: Spread): string[] {
  return [...copies, ...records].map(mailboxOf);
}

function describe(db: Database, spread: Spread & { id: string }, parts: SealedParts) {
  const { id, envelope, digest, copies, addressees, records = [], whenFull, refusals } = spread;
  const { source, messageId, priority } = envelope;
  const place = parts.add(db.bodies.seal(JSON.stringify(envelope)));
  const postings = copies.map(({ form, signature, ...copy }) => ({
    ...describePosting({ ...copy, source, digest, priority }, parts.add(sealCopy(db, id, { form, signature }))),
    shared_body: id,
    shared_size: place.size,
  }));
  const receipt = (destination: string, cause: ErrorBody): Tasks['receipt'] => ({
    sender: source,
    refMessageId: messageId,
    destination,
    statusCode: 502,
    cause: plainCause(cause),
  });
  return {
    ...{ id, source, message_id: messageId, digest, ...place },
    boxes: [...new Set(mailboxesOf(spread))],
    addressed: postings.slice(0, addressees),
    further: [...postings.slice(addressees), ...describePostings(db, records, parts)],
    when_full: whenFull && copies.slice(0, addressees).map(({ destination }) => receipt(destination, whenFull)),
    refusals: refusals.map(({ destination, cause }) => receipt(destination, cause)),
  };
}
