import type { OwnDatabase } from './database';
import type { OwnKeys } from './keys';

/** Things of one kind in an endpoint's database, each sealed, and found by a name. */
export class Items<Item> {
  constructor(
    private readonly own: { db: OwnDatabase; keys: OwnKeys },
    private readonly kind: string,
  ) {}

  /** Those that exist. */
  async get(names: string[]): Promise<Map<string, Item>> {
    return this.opened(
      await this.own.db.query('SELECT sealed FROM own_item WHERE kind = $1 AND key = ANY ($2)', [
        this.kind,
        this.blinded(names),
      ]),
    );
  }

  async all(): Promise<Map<string, Item>> {
    return this.opened(await this.own.db.query('SELECT sealed FROM own_item WHERE kind = $1', [this.kind]));
  }

  /** All or none. With `keepDays`, `expire` deletes them after that time. */
  async put(entries: Iterable<readonly [string, Item]>, keepDays?: number): Promise<void> {
    const items = [...new Map(entries)];
    await this.own.db.query(
      `INSERT INTO own_item SELECT $1, key, sealed, now() + $4 * interval '1 day' FROM unnest($2::bytea[], $3::bytea[]) given (key, sealed)
       ON CONFLICT (kind, key) DO UPDATE SET sealed = excluded.sealed, expires_at = excluded.expires_at`,
      [
        this.kind,
        this.blinded(items.map(([name]) => name)),
        items.map((entry) => this.own.keys.seal(this.kind, JSON.stringify(entry))),
        keepDays,
      ],
    );
  }

  /** Returns how many there were. */
  async delete(names: string[]): Promise<number> {
    return (
      await this.own.db.query('DELETE FROM own_item WHERE kind = $1 AND key = ANY ($2) RETURNING 1', [
        this.kind,
        this.blinded(names),
      ])
    ).length;
  }

  async expire(): Promise<void> {
    await this.own.db.query('DELETE FROM own_item WHERE kind = $1 AND expires_at < now()', [this.kind]);
  }

  private blinded(names: string[]): Buffer[] {
    return names.map((name) => this.own.keys.blind(name));
  }

  private opened(rows: { sealed: Buffer }[]): Map<string, Item> {
    return new Map(rows.map(({ sealed }) => this.own.keys.unsealJson<[string, Item]>(this.kind, sealed)));
  }
}
