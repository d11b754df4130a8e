import type { Database } from '../database';

export function followersOf(db: Database, tags: string[]): Promise<{ tag: string; oid: string }[]> {
  return db.query('followers', 'SELECT tag, oid FROM follow WHERE tag = ANY ($1)', [tags]);
}

export async function followedBy(db: Database, oid: string): Promise<string[]> {
  const rows = await db.query<{ tag: string }>('followed', 'SELECT tag FROM follow WHERE oid = $1 ORDER BY tag', [oid]);
  return rows.map(({ tag }) => tag);
}

export async function follow(db: Database, oid: string, tag: string): Promise<void> {
  await db.query('follow', 'INSERT INTO follow (oid, tag) VALUES ($1, $2) ON CONFLICT DO NOTHING', [oid, tag]);
}

export async function unfollow(db: Database, oid: string, tag: string): Promise<void> {
  await db.query('unfollow', 'DELETE FROM follow WHERE oid = $1 AND tag = $2', [oid, tag]);
}
