import { setTimeout as sleep } from 'node:timers/promises';
import type { Database } from '../database';

/** Mirrors give out numbers from different blocks of this size, so that none takes another's number for its own. */
const BLOCK = 2 ** 36;

export interface MeshState {
  /** Names this database's history. */
  store: string;
  /** Where its numbers begin. */
  floor: number;
}

/** Takes or keeps the lease of the replica at work. Nothing if another holds it; no `store` if it needs a new one. */
export async function holdMesh(db: Database, holder: string, seconds: number): Promise<Partial<MeshState> | undefined> {
  const [row] = await db.query<{ store: string | null; floor: string | null }>(
    'hold-mesh',
    `INSERT INTO mesh_state AS s (holder, held_until) VALUES ($1, now() + $2::integer * interval '1 second')
     ON CONFLICT (id) DO UPDATE SET holder = $1, held_until = excluded.held_until WHERE s.holder = $1 OR s.held_until <= now()
     RETURNING CASE WHEN floor = (SELECT sequence_floor FROM site) THEN store END AS store, floor`,
    [holder, seconds],
  );
  return row && (row.store === null ? {} : { store: row.store, floor: Number(row.floor) });
}

/** Begins a new history. With `ownBlock`, all numbers move up into a block that is chosen by chance. */
export async function newStore(db: Database, ownBlock: boolean): Promise<void> {
  await db.prisma.$transaction(async (tx) => {
    if (ownBlock) {
      await tx.$executeRaw`
        UPDATE site SET mirrored = true,
          sequence_floor = (sequence_floor / ${BLOCK}::bigint + 1 + floor(random() * 1000)::bigint) * ${BLOCK}::bigint`;
      await tx.$executeRaw`SELECT lock_mailboxes(ARRAY(SELECT oid FROM mailbox))`;
      await tx.$executeRaw`UPDATE mailbox SET last_sequence = greatest(last_sequence, (SELECT sequence_floor FROM site))`;
    }
    // What a restore has brought back may have ended elsewhere, which the others say when they are offered it again.
    await tx.meshSite.updateMany({ data: { store: null } });
    await tx.$executeRaw`UPDATE mesh_state SET store = left(md5(gen_random_uuid()::text), 12), floor = (SELECT sequence_floor FROM site)`;
  });
}

/** Records what the site owns, which is nothing if it is in no mesh. Returns whether it has ever had a block of its own. */
export async function setOwnNode(db: Database, subtrees: string[]): Promise<boolean> {
  const [row] = await db.query<{ mirrored: boolean }>(
    'set-own-node',
    `WITH changed AS (
       UPDATE site SET node = ($1::text[])[1], subtrees = $1, revision = revision + 1 WHERE subtrees IS DISTINCT FROM $1
     )
     SELECT mirrored FROM site`,
    [subtrees],
  );
  return row?.mirrored ?? false;
}

export async function isInMesh(db: Database): Promise<boolean> {
  return (await db.query('in-mesh', 'SELECT FROM site WHERE node IS NOT NULL')).length > 0;
}

/** Returns whether that is news. */
export async function markFilled(db: Database): Promise<boolean> {
  const rows = await db.query(
    'mark-filled',
    'UPDATE site SET filled = true, revision = revision + 1 WHERE NOT filled RETURNING 1',
  );
  return rows.length > 0;
}

/** `changes` differs whenever anything has changed that other sites are told of. `owed` are the sites with a backlog. */
export async function lookAtMesh(db: Database): Promise<{ changes: string; owed: string[] }> {
  const [row] = await db.query<{ changes: string; owed: string[] }>(
    'look-at-mesh',
    `SELECT concat_ws(' ', revision, last_value, is_called) AS changes, ARRAY(
       SELECT s.oid FROM mesh_site s
       WHERE (SELECT true FROM mesh_due WHERE site = s.oid COLLATE "C" AND not_before IS NULL ORDER BY priority DESC, message LIMIT 1)
          OR (SELECT true FROM mesh_report WHERE site = s.oid COLLATE "C" ORDER BY id LIMIT 1)
     ) AS owed FROM site, endpoint_change`,
  );
  return row ?? { changes: '', owed: [] };
}

/** Waits for the transactions that are writing to these tables. It takes no lock, behind which others would queue. */
export async function awaitWriters(db: Database, tables: string[]): Promise<void> {
  let writers: string[] | null = null;
  for (;;) {
    const rows: { id: string }[] = await db.query(
      'await-writers',
      `SELECT DISTINCT virtualtransaction AS id FROM pg_locks
       WHERE relation = ANY ($1::regclass[]) AND mode = 'RowExclusiveLock' AND coalesce(virtualtransaction = ANY ($2), true)
         AND database = (SELECT oid FROM pg_database WHERE datname = current_database())`,
      [tables, writers],
    );
    if (rows.length === 0) return;
    writers = rows.map(({ id }) => id);
    await sleep(10);
  }
}
