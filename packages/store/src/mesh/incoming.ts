import type { VidalEnvelope } from '@meldeweg/protocol';
import type { Database } from '../database';
import { sealCopy } from '../mailboxes/copies';
import { describePosting, describePostings, mailboxOf, type RoutedPosting, SealedParts } from '../mailboxes/enqueue';
import type { CopyKey, MeshCopy, MeshEnding } from './outgoing';

const addressOf = ({ isOutgoing, away, recipient }: MeshCopy) => ({
  destination: recipient,
  node: isOutgoing ? away : undefined,
});

/**
 * Stores copies that the site `from` hands over, whatever the quotas say: those were checked where they were accepted.
 * `clashing` are the places of those whose id belongs to another waiting message here. `records` are this site's own.
 */
export async function takeCopies(
  db: Database,
  from: string,
  copies: MeshCopy[],
  bodies: Record<string, VidalEnvelope>,
  records: RoutedPosting[] = [],
): Promise<{ filled: string[]; clashing: number[]; receipts: string[] }> {
  const filled = [...new Set([...copies.map(addressOf), ...records].map(mailboxOf))];
  if (copies.length === 0) return { filled, clashing: [], receipts: [] };
  const rows = await db.querySealed<{ place: number; outcome: string; receipts: string[] | null }>(
    'take-copies',
    'SELECT * FROM take_copies($3, $4, $5, sealed_under($1, $2, $6::bytea))',
    () => {
      const parts = new SealedParts();
      const shared = new Map<string, { size: number }>();
      const postings = copies.map((copy) => {
        const { body, form = 'vidal', signature, source, digest } = copy;
        const envelope = body === undefined ? undefined : bodies[body];
        if (body && envelope && !shared.has(body)) {
          const row = { id: body, source, message_id: envelope.messageId, digest, serial: envelope.serial ?? 0 };
          shared.set(body, { ...row, ...parts.add(db.bodies.seal(JSON.stringify(envelope))) });
        }
        const sealed = body ? sealCopy(db, body, { form, signature }) : db.bodies.seal(copy.envelope ?? '');
        return {
          ...describePosting({ ...copy, ...addressOf(copy), timeout: copy.seconds }, parts.add(sealed)),
          ...{ away: copy.away, taken_from: from, receipt_id: copy.receiptId },
          ...{ shared_body: body, shared_size: body && shared.get(body)?.size },
        };
      });
      const all = [...postings, ...describePostings(db, records, parts)];
      return [filled, JSON.stringify([...shared.values()]), JSON.stringify(all), parts.bytes];
    },
  );
  return {
    filled,
    clashing: rows.flatMap(({ place, outcome }) => (outcome === 'taken' ? place - 1 : [])),
    receipts: rows.flatMap(({ receipts }) => receipts ?? []),
  };
}

/** For each copy, whether it waits here or has ended. */
export async function areKnown(db: Database, copies: CopyKey[]): Promise<boolean[]> {
  if (copies.length === 0) return [];
  const keys = copies.map(({ messageId, source, digest, recipient, attempt }, place) => ({
    place,
    messageId,
    source,
    digest,
    recipient,
    attempt,
  }));
  const rows = await db.query<{ known: boolean }>(
    'known-copies',
    `SELECT coalesce(
       (SELECT true FROM message m WHERE (message_id, m.source, m.digest, mailbox) = ("messageId", k.source, k.digest, k.recipient)),
       (SELECT e.attempt >= k.attempt FROM mesh_ending e WHERE (message_id, e.source, e.digest, e.recipient) = ("messageId", k.source, k.digest, k.recipient)),
       false
     ) AS known
     FROM json_to_recordset($1) k (place integer, "messageId" text, source text, digest text, recipient text, attempt integer) ORDER BY place`,
    [JSON.stringify(keys)],
  );
  return rows.map(({ known }) => known);
}

/** `mailbox` is where each message would be, if its reporter may speak of it. Returns the outbox ids of receipts. */
export async function takeEndings(
  db: Database,
  { site, node }: { site: string; node: string },
  endings: (MeshEnding & { mailbox?: string })[],
): Promise<string[]> {
  if (endings.length === 0) return [];
  const rows = await db.query<{ id: string }>('take-endings', 'SELECT take_endings($1, $2, $3) AS id', [
    JSON.stringify(endings),
    site,
    node,
  ]);
  return rows.map(({ id }) => id);
}
