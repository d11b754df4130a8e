import type { Database } from './database';

/** Lets a failover be told from a restore. */
export async function beat(db: Database): Promise<void> {
  await db.query('beat', 'INSERT INTO heartbeat (at) VALUES (now()) ON CONFLICT (id) DO UPDATE SET at = now()');
}

/** Moves every counter beyond all numbers given out so far, and returns where they now stand. */
export async function skipNumbers(db: Database): Promise<string | undefined> {
  return (
    (await db.query<{ floor: string | null }>('skip-numbers', 'SELECT skip_numbers() AS floor'))[0]?.floor ?? undefined
  );
}
