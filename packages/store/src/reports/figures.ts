import type { Database } from '../database';
import { IS_BUFFER } from '../mailboxes/names';
import { IS_REACHABLE } from '../partners/state';
import { IS_ONLINE } from '../registry/presence';
import { FILLED_MAILBOXES } from './queues';

export interface PartnerState {
  oid: string;
  up: boolean;
  seenAt: Date | null;
  waiting: number;
  keyChanges: number;
}

export function partnerStates(db: Database): Promise<PartnerState[]> {
  return db.query<PartnerState>(
    'partner-states',
    `SELECT p.oid, ${IS_REACHABLE} AS up, seen_at AS "seenAt", coalesce(waiting, 0) AS waiting, key_changes AS "keyChanges"
     FROM partner p LEFT JOIN mailbox b ON b.oid = 'partner:' || p.oid`,
  );
}

export interface SiteFigures {
  queues: { queue: 'mailboxes' | 'buffers'; waiting: number; oldestSeconds: number }[];
  outbox: number;
  outboxSeconds: number;
  online: number;
}

export async function siteFigures(db: Database): Promise<SiteFigures> {
  const queues = await db.query<SiteFigures['queues'][number]>(
    'queue-figures',
    `SELECT CASE WHEN ${IS_BUFFER} THEN 'buffers' ELSE 'mailboxes' END AS queue, sum(waiting)::float8 AS waiting,
            extract(epoch FROM now() - min(accepted_at))::float8 AS "oldestSeconds"
     FROM ${FILLED_MAILBOXES} AND oid NOT LIKE 'sent:%' GROUP BY 1`,
  );
  const [rest] = await db.query<Omit<SiteFigures, 'queues'>>(
    'site-figures',
    `SELECT count(*)::float8 AS outbox, coalesce(extract(epoch FROM now() - min(owed_at)), 0)::float8 AS "outboxSeconds",
            (SELECT count(*) FROM presence WHERE ${IS_ONLINE})::float8 AS online
     FROM outbox`,
  );
  return { queues, ...(rest as Omit<SiteFigures, 'queues'>) };
}
