// One message of a mailbox, out of its turn.
import { derivedId, type ErrorBody } from '@meldeweg/protocol';
import type { Database } from '../database';
import { plainCause } from '../partners/cause';
import { type Copy, openMessages } from './copies';

export interface MessageKey {
  mailbox: string;
  source: string;
  messageId: string;
}

/** A copy of a message with several recipients has an id of its own. */
const idsOf = ({ messageId, mailbox }: MessageKey) => [messageId, derivedId(messageId, mailbox)];

/** It gets no number, so no commit of other messages can remove it for having been seen here. */
export async function pick(db: Database, key: MessageKey): Promise<string | Copy | undefined> {
  const rows = await db.query<{ envelope: Buffer }>(
    'pick',
    // The fence keeps the planner from going through the mailbox.
    `SELECT envelope FROM unnest($3::text[]) wanted, LATERAL (SELECT * FROM message WHERE message_id = wanted AND source = $2 OFFSET 0) m
     WHERE mailbox = $1 AND deadline > now() LIMIT 1`,
    [key.mailbox, key.source, idsOf(key)],
  );
  const [message] = await openMessages(
    db,
    rows.map(({ envelope }) => envelope),
  );
  return message ?? undefined;
}

/** Ends it as committed or, with a cause, as refused. Returns the outbox ids of the receipts now owed. */
export async function endOne(db: Database, key: MessageKey, account: string, cause?: ErrorBody): Promise<string[]> {
  const rows = await db.query<{ id: string }>('end-one', 'SELECT end_one($1, $2, $3, $4, $5) AS id', [
    key.mailbox,
    key.source,
    idsOf(key),
    cause && plainCause(cause),
    account,
  ]);
  return rows.map(({ id }) => id);
}
