import type { Database } from '../database';
import { within } from './within';

/** One stay of a message at the site, waiting or ended. */
export interface Attempt {
  messageId: string;
  source: string;
  destination: string;
  ack: string;
  bytes: number;
  sequenceId: number | null;
  /** The partners that it came from and goes to. */
  origin: string | null;
  via: string | null;
  /** The other node that it goes to. */
  node: string | null;
  acceptedAt: Date;
  passedAt: Date | null;
  endedAt: Date | null;
  ending: 'committed' | 'expired' | 'refused' | 'forwarded' | null;
  errorCode: string | null;
  /** These three while it waits. */
  deadline: Date | null;
  failures: number | null;
  lastFailure: string | null;
}

/** Oldest first; the latest 10,000; with `roots`, those from or to an OID within them. One statement,
 * so that a message that ends just now is seen once. */
export async function attemptsOf(db: Database, messageId: string, roots?: string[]): Promise<Attempt[]> {
  const rows = await db.query<Attempt>(
    'attempts',
    `SELECT message_id AS "messageId", source, coalesce(destination, mailbox) AS destination, ack, size AS bytes,
            sequence::float8 AS "sequenceId", origin, substring(mailbox FROM '^partner:(.*)') AS via,
            substring(mailbox FROM '^mesh:(.*)') AS node,
            accepted_at AS "acceptedAt", passed_at AS "passedAt", ended_at AS "endedAt", ending, error_code AS "errorCode",
            deadline, failures, last_failure AS "lastFailure"
     FROM (
       SELECT message_id, source, mailbox, destination, ack, size, sequence, origin, accepted_at, passed_at, ended_at, ending,
              error_code, NULL::timestamptz AS deadline, NULL::integer AS failures, NULL AS last_failure
       FROM trail WHERE message_id = ANY ($1)
       UNION ALL
       SELECT known_as, m.source, m.mailbox, m.destination, ack, octet_length(envelope) + shared_size, sequence, origin,
              accepted_at, passed_at, NULL, NULL, NULL, deadline, failures, last_failure
       FROM (
         SELECT message_id AS known_as, * FROM message WHERE message_id = ANY ($1) AND shared_body IS NULL
         UNION ALL
         SELECT s.message_id, message.* FROM shared_body s JOIN message ON shared_body = s.id WHERE s.message_id = ANY ($1)
       ) m LEFT JOIN lane ON lane.id = m.lane
     ) attempt WHERE mailbox NOT LIKE 'sent:%' AND (${within('source', '$2')} OR ${within('coalesce(destination, mailbox)', '$2')})
     ORDER BY accepted_at DESC LIMIT 10000`,
    [[messageId, messageId.toLowerCase(), messageId.toUpperCase()], roots ?? null],
  );
  return rows.reverse();
}
