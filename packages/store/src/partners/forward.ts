import type { Database } from '../database';
import { inUcriForm, openMessages } from '../mailboxes/copies';
import { bufferOf } from '../mailboxes/names';
import { sealCause } from './cause';

const BYTES_PER_TURN = 8 * 1024 * 1024;

/** The first message of a lane, which the caller now holds. */
export interface Outgoing {
  id: string;
  lane: string;
  /** How often in a row this lane has failed. */
  failures: number;
  destination: string;
  messageId: string;
  trace?: string;
  /** Nothing if it cannot be decrypted. */
  envelope: string | undefined;
}

export type ForwardReport = Pick<Outgoing, 'id' | 'lane'> &
  (
    | { outcome: 'forwarded' }
    | { outcome: 'refused'; cause?: string }
    | { outcome: 'failed'; cause: string; pauseMs: number }
  );

export interface Turn {
  /** Names the replica. */
  holder: string;
  reports: ForwardReport[];
  /** The lanes on which it is still sending. */
  kept: string[];
  /** How many more lanes it can take: of those that work, and of those that last failed. */
  fresh: number;
  failing: number;
}

type Row =
  | {
      taken_id: string;
      taken_lane: string;
      tries: number;
      recipient: string;
      its_id: string;
      its_trace: string | null;
      body: Buffer;
    }
  | { taken_id: null; receipts: string[] };

/** `receipts` are the outbox ids of the receipts that refusals have made owed. */
export async function forward(
  db: Database,
  partner: string,
  { holder, reports, kept, fresh, failing }: Turn,
): Promise<{ taken: Outgoing[]; receipts: string[] }> {
  const rows = await db.query<Row>('forward', 'SELECT * FROM forward($1, $2, $3, $4, $5, $6, $7)', [
    bufferOf(partner),
    holder,
    JSON.stringify(
      reports.map((report) =>
        report.outcome === 'refused' && report.cause ? { ...report, cause: sealCause(db, report.cause) } : report,
      ),
    ),
    kept,
    fresh,
    failing,
    BYTES_PER_TURN,
  ]);
  const taken = rows.filter((row) => row.taken_id !== null);
  const envelopes = await openMessages(
    db,
    taken.map(({ body }) => body),
  );
  return {
    taken: taken.map((row, index) => ({
      id: row.taken_id,
      lane: row.taken_lane,
      failures: row.tries,
      destination: row.recipient,
      messageId: row.its_id,
      trace: row.its_trace ?? undefined,
      envelope: envelopes[index] ? inUcriForm(envelopes[index], row.its_id) : undefined,
    })),
    receipts: rows.flatMap((row) => (row.taken_id === null ? row.receipts : [])),
  };
}

export async function hastenLanes(db: Database, partner: string): Promise<void> {
  await db.query('hasten-lanes', 'SELECT hasten_lanes($1)', [bufferOf(partner)]);
}
