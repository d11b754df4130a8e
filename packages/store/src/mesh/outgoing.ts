import type { Ack, Form, VidalEnvelope } from '@meldeweg/protocol';
import type { Database } from '../database';
import { openMessages } from '../mailboxes/copies';

const COPIES_AT_ONCE = 500;
const BYTES_AT_ONCE = 1024 * 1024;
const REPORTS_AT_ONCE = 2000;

/** Tells one message for one recipient from all others, at every site. */
export interface CopyKey {
  source: string;
  messageId: string;
  digest: string;
  /** An OID, or a box of sent messages. */
  recipient: string;
  attempt: number;
}

/** A waiting message as it passes between sites. It has `envelope`, a UCRI2 one in its stored form, or `body`. */
export interface MeshCopy extends CopyKey {
  /** Whether it waits for the node `away`, and is not in its recipient's mailbox. */
  isOutgoing: boolean;
  away?: string;
  ack: Ack;
  priority: number;
  receiptId?: string;
  records?: string[];
  /** What is left of its lifetime. No site goes by another's clock. */
  seconds: number;
  envelope?: string;
  body?: string;
  form?: Form;
  signature?: string;
}

export interface MeshEnding extends CopyKey {
  ending: 'committed' | 'refused';
  /** As the outbox keeps it. */
  cause?: string;
  keepSeconds: number;
}

export interface Owing {
  copies: MeshCopy[];
  bodies: Record<string, VidalEnvelope>;
  endings: MeshEnding[];
  /** For `settleOwing`. */
  rows: { due: string[]; reports: string[] };
  /** The row of each copy, and whether the site has declined it before. */
  offers: { id: string; isRepeated: boolean }[];
  /** Whether this is all that the site was owed when it was read. */
  isAll: boolean;
}

interface DueRow {
  id: string;
  copy: Omit<MeshCopy, 'envelope'> | null;
  envelope: Buffer | null;
  available: number;
  isRepeated: boolean;
}

/** The most urgent of what a site is owed, up to a batch. */
export async function readOwing(db: Database, site: string): Promise<Owing> {
  const due = await db.query<DueRow>(
    'mesh-due',
    `WITH head AS (
       SELECT id AS due, priority AS rank, message, not_before FROM mesh_due
       WHERE site = $1 AND coalesce(not_before <= now(), true) ORDER BY priority DESC, message LIMIT $2
     ), sized AS (
       SELECT *, count(*) OVER ()::integer AS available, coalesce(octet_length(envelope)
         + CASE WHEN row_number() OVER (PARTITION BY shared_body ORDER BY rank DESC, message) = 1 THEN shared_size ELSE 0 END, 0) AS size
       FROM head LEFT JOIN LATERAL (SELECT * FROM message m WHERE m.id = head.message AND is_ahead(deadline, now()) LIMIT 1) m ON true
     ), running AS (
       SELECT *, sum(size) OVER (ORDER BY rank DESC, message, due) - size AS before FROM sized
     )
     SELECT due AS id, available, not_before IS NOT NULL AS "isRepeated", envelope, CASE WHEN id IS NOT NULL THEN json_strip_nulls(json_build_object(
       'source', source, 'messageId', message_id, 'digest', digest, 'recipient', coalesce(destination, mailbox), 'attempt', attempt,
       'isOutgoing', destination IS NOT NULL, 'away', away, 'priority', priority, 'receiptId', receipt_id, 'body', shared_body,
       'records', records,
       -- A partner has its link, and so its receipts, with this site alone.
       'ack', CASE WHEN origin IS NULL THEN ack ELSE 'NONE' END, 'seconds', extract(epoch FROM deadline - now())
     )) END AS copy
     FROM running WHERE before < $3 ORDER BY rank DESC, message, due`,
    [site, COPIES_AT_ONCE, BYTES_AT_ONCE],
  );
  const reports = await db.query<{ id: string; ending: string; seconds: number }>(
    'mesh-reports',
    `SELECT id, ending, greatest(extract(epoch FROM keep_until - now()), 0)::float8 AS seconds
     FROM mesh_report WHERE site = $1 ORDER BY id LIMIT $2`,
    [site, REPORTS_AT_ONCE],
  );

  const live = due.flatMap(({ copy, envelope, ...row }) => (copy && envelope ? { ...row, copy, envelope } : []));
  const opened = await openMessages(
    db,
    live.map(({ envelope }) => envelope),
  );
  const bodies: Owing['bodies'] = {};
  // One that cannot be decrypted is passed over, as one that has ended is. Its sender hears of its expiry.
  const copies = live.flatMap(({ copy }, index): MeshCopy | [] => {
    const message = opened[index];
    if (!message || typeof message === 'string') return message ? { ...copy, envelope: message } : [];
    bodies[copy.body ?? ''] = message.envelope;
    return { ...copy, form: message.form, signature: message.signature };
  });
  return {
    copies,
    bodies,
    endings: reports.map(({ ending: text, seconds }) => {
      type Row = Omit<MeshEnding, 'cause'> & { message_id: string; cause: string | null };
      const { message_id, source, digest, recipient, attempt, ending, cause } = JSON.parse(text) as Row;
      return {
        messageId: message_id,
        source,
        digest,
        recipient,
        attempt,
        ending,
        cause: cause ?? undefined,
        keepSeconds: seconds,
      };
    }),
    offers: live.filter((_, index) => opened[index]).map(({ id, isRepeated }) => ({ id, isRepeated })),
    rows: { due: due.map(({ id }) => id), reports: reports.map(({ id }) => id) },
    isAll: due.length === (due[0]?.available ?? 0) && due.length < COPIES_AT_ONCE && reports.length < REPORTS_AT_ONCE,
  };
}

/** The site has committed them. */
export async function settleOwing(db: Database, site: string, { due, reports }: Owing['rows']): Promise<void> {
  if (due.length + reports.length === 0) return;
  await db.query(
    'settle-owing',
    `WITH copies AS (
       DELETE FROM mesh_due WHERE id = ANY (ARRAY(SELECT id FROM mesh_due WHERE id = ANY ($2) FOR UPDATE SKIP LOCKED))
     )
     DELETE FROM mesh_report WHERE site = $1 AND id = ANY ($3)`,
    [site, due, reports],
  );
}

/** The site has not taken these offers, for a `cause` as the outbox keeps it or for now. Returns the outbox ids of receipts. */
export async function declineCopies(
  db: Database,
  site: string,
  declined: { id: string; cause?: string }[],
  inReach: string[],
): Promise<string[]> {
  if (declined.length === 0) return [];
  const rows = await db.query<{ id: string }>('decline-copies', 'SELECT decline_copies($1, $2, $3) AS id', [
    site,
    JSON.stringify(declined),
    inReach,
  ]);
  return rows.map(({ id }) => id);
}
