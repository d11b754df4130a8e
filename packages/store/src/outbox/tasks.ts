import type { Database } from '../database';
import { postingParameters, type RoutedPosting } from '../mailboxes/enqueue';
import { openCause } from '../partners/cause';

/** The kinds of owed work, and what each row says. */
export interface Tasks {
  receipt: {
    sender: string;
    /** The partner behind which the sender is, unless it is local. */
    partner?: string;
    refMessageId: string;
    /** In a mesh, what the receipt is called at each mirror that writes it. */
    messageId?: string;
    destination: string;
    statusCode: 200 | 502 | 504;
    /** The partner's error as JSON text. */
    cause?: string;
    trace?: string;
  };
  /** The status is left out: read when the task is done, it is right in whatever order tasks are done. */
  availability: { partner: string; oid: string };
  /** `data` is that of the message which tells the invitee. */
  invitation: { invitee: string; data: object };
  /** How a message has ended, of which the archive has that record. */
  outcome: { archive: string; record: string; destination: string; outcome: string; endedAt: string };
}

/** A task with its outbox id. */
export type Owed<Kind extends keyof Tasks> = Tasks[Kind] & { id: string };

/** Those of the tasks that are still owed, oldest first. */
export async function owedTasks<Kind extends keyof Tasks>(
  db: Database,
  kind: Kind,
  ids: string[],
): Promise<Owed<Kind>[]> {
  const rows = await db.query<{ id: string; task: string }>(
    'owed-tasks',
    'SELECT id, task FROM outbox WHERE id = ANY ($1) AND kind = $2 ORDER BY id',
    [ids, kind],
  );
  const owed = rows.map(({ id, task }) => ({ id, ...(JSON.parse(task) as Tasks[Kind] & { cause?: string }) }));
  for (const task of owed) if (task.cause !== undefined) task.cause = await openCause(db, task.cause);
  return owed;
}

/** Stores the message of each task that is still owed, and returns the mailboxes that got one. */
export async function settleTasks(db: Database, done: { id: string; posting: RoutedPosting }[]): Promise<string[]> {
  if (done.length === 0) return [];
  const rows = await db.querySealed<{ oid: string }>(
    'settle-tasks',
    'SELECT settle_outbox($3, $4, sealed_under($1, $2, $5::bytea)) AS oid',
    () => [
      done.map(({ id }) => id),
      ...postingParameters(
        db,
        done.map(({ posting }) => posting),
      ),
    ],
  );
  return rows.map(({ oid }) => oid);
}
