import { type Checkpoint, firstHash, nextHash, readCheckpoint, sha256, signCheckpoint } from '@meldeweg/client';
import { EndpointRuntime, type Query } from '@meldeweg/endpoint';
import type { ArchiveEntry } from '@meldeweg/schemas';
import { Injectable } from '@nestjs/common';
import { identityOfRecord } from './filing';
import { indexOf, sealContent } from './rows';

/** A proof holds the links from an entry to the next checkpoint, so these are never further apart. */
const LINKS_PER_CHECKPOINT = 32;
const DAY_MS = 86_400_000;
const EXPIRED_AT_ONCE = 1000;

/** It is kept for `keepDays`, or as long as the record that it belongs to, if that is here. */
export interface Addition {
  entry: ArchiveEntry;
  keepDays: number;
  belongsTo?: string;
}

type Head = Pick<Checkpoint, 'seq' | 'hash'>;

/** The chain does not end as it was signed. Going on from there would put the archive's signature to that. */
export class BrokenChain extends Error {}

/** Adds to the chain, and lets its contents expire. */
@Injectable()
export class Chain {
  /** The last that this process has signed. It outlives a rollback of the database. */
  private signed: Head | undefined;

  constructor(private readonly runtime: EndpointRuntime<'archive'>) {}

  /** All in one transaction, with a new checkpoint. Returns each one's place; a repeat has that of the first. */
  async append(additions: Addition[]): Promise<number[]> {
    const { db, keys } = this.runtime;
    const filed = additions.map((addition) => ({
      ...addition,
      ...indexOf(keys, addition.entry),
      owner: addition.belongsTo === undefined ? undefined : keys.blind(identityOfRecord(addition.belongsTo)),
    }));
    const { places, head } = await db.transaction(async (query) => {
      await query('LOCK TABLE checkpoint IN SHARE ROW EXCLUSIVE MODE');
      const first = await this.head(query);
      const rows = await query<{ identity: Buffer; seq: string; keep_until: Date }>(
        'SELECT identity, seq, keep_until FROM entry WHERE identity = ANY ($1)',
        [filed.flatMap(({ identity, owner }) => [identity, owner ?? identity])],
      );
      const known = new Map(
        rows.map((row) => [row.identity.toString('hex'), { seq: Number(row.seq), keepUntil: row.keep_until }]),
      );
      let head = first;
      const places: number[] = [];
      for (const { entry, keepDays, owner, identity, at, terms } of filed) {
        if (!known.has(identity.toString('hex'))) {
          const keepUntil =
            known.get(owner?.toString('hex') ?? '')?.keepUntil ??
            new Date(Date.parse(entry.storedAt) + keepDays * DAY_MS);
          const content = JSON.stringify(entry);
          const link = { seq: head.seq + 1, keepUntil: keepUntil.toISOString(), contentHash: sha256(content) };
          head = { seq: link.seq, hash: nextHash(head.hash, link) };
          await query(
            `WITH linked AS (INSERT INTO link VALUES ($1, $2, decode($3, 'hex'), decode($4, 'hex')))
             INSERT INTO entry VALUES ($1, $5, $6, $2, $7, $8)`,
            [link.seq, keepUntil, link.contentHash, head.hash, identity, at, terms, sealContent(keys, content)],
          );
          if (head.seq % LINKS_PER_CHECKPOINT === 0) await this.sign(query, head);
          known.set(identity.toString('hex'), { seq: head.seq, keepUntil });
        }
        places.push(known.get(identity.toString('hex'))?.seq ?? 0);
      }
      if (head !== first && head.seq % LINKS_PER_CHECKPOINT !== 0) await this.sign(query, head);
      if (head !== first && first.seq % LINKS_PER_CHECKPOINT !== 0)
        await query('DELETE FROM checkpoint WHERE seq = $1', [first.seq]);
      return { places, head };
    });
    if (head.seq > (this.signed?.seq ?? 0)) this.signed = head;
    return places;
  }

  /** Of an empty chain too. */
  async newestCheckpoint(): Promise<string> {
    const { db, keys, section } = this.runtime;
    const [row] = await db.query<{ jws: string }>('SELECT jws FROM checkpoint ORDER BY seq DESC LIMIT 1');
    const at = new Date().toISOString();
    return (
      row?.jws ?? signCheckpoint({ archive: section.oid, seq: 0, hash: firstHash(section.oid), at }, keys.signingKey)
    );
  }

  /** Deletes the contents whose time is up. Their links stay. */
  async expire(signal: AbortSignal): Promise<void> {
    for (let count = EXPIRED_AT_ONCE; count === EXPIRED_AT_ONCE && !signal.aborted;) {
      const rows = await this.runtime.db.query(
        `DELETE FROM entry WHERE seq = ANY (ARRAY(
           SELECT seq FROM entry JOIN link USING (seq) WHERE entry.keep_until <= $1 AND link.keep_until <= $1 LIMIT $2
         )) RETURNING seq`,
        [new Date(), EXPIRED_AT_ONCE],
      );
      count = rows.length;
    }
  }

  /** From the signed checkpoint and not from the links, so that whatever was done to those stays to be seen. */
  private async head(query: Query): Promise<Head> {
    const { keys, section } = this.runtime;
    const { signed } = this;
    const [row] = await query<{ jws: string | null; last: string | null; remembered: string | null }>(
      `SELECT (SELECT jws FROM checkpoint ORDER BY seq DESC LIMIT 1), (SELECT max(seq) FROM link) AS last,
              (SELECT encode(hash, 'hex') FROM link WHERE seq = $1) AS remembered`,
      [signed?.seq ?? 0],
    );
    const head = row?.jws ? await readCheckpoint(row.jws, keys.publicKey) : { seq: 0, hash: firstHash(section.oid) };
    if (!head) throw new BrokenChain("the newest checkpoint does not have the archive's signature");
    if (Number(row?.last) > head.seq)
      throw new BrokenChain(`there are links after checkpoint ${head.seq}, which nobody has signed`);
    if (signed && (head.seq < signed.seq || (head.seq === signed.seq ? head.hash : row?.remembered) !== signed.hash))
      throw new BrokenChain(`the chain no longer holds entry ${signed.seq}, which this process has signed`);
    return { seq: head.seq, hash: head.hash };
  }

  private async sign(query: Query, head: Head): Promise<void> {
    const { keys, section } = this.runtime;
    const jws = await signCheckpoint({ archive: section.oid, ...head, at: new Date().toISOString() }, keys.signingKey);
    await query('INSERT INTO checkpoint VALUES ($1, $2)', [head.seq, jws]);
  }
}
