import type { Database } from '../database';

/** The OIDs below one that have ever had a mailbox, or are a group's. `/` is the character after the dot. */
export async function oidsBelow(db: Database, root: string): Promise<string[]> {
  const rows = await db.query<{ oid: string }>(
    'oids-below',
    `SELECT oid FROM (SELECT oid FROM mailbox UNION ALL SELECT oid FROM recipient_group) used
     WHERE oid > $1 || '.' AND oid < $1 || '/'`,
    [root],
  );
  return rows.map(({ oid }) => oid);
}
