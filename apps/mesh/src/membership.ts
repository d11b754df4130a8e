import type { Runtime } from '@meldeweg/service';
import { markRefilled, refill, standIn, storeAdverts, storeSites } from '@meldeweg/store';
import type { Advert } from './backbone/adverts';
import type { Atlas } from './backbone/atlas';

export interface Sender extends Advert {
  node: string;
  isMirror: boolean;
}

/** Keeps the database in step with the adverts: who the other sites are, and what each has to be given again. */
export class Membership {
  /** The sites that the database knows. Only they are served. */
  sites = new Map<string, Sender>();
  private stored = '';
  private storedAdverts = new Set<string>();
  private refilled = new Map<string, string | null>();
  /** Sites out of reach whose messages this one has taken on. */
  private readonly stoodIn = new Set<string>();

  constructor(
    private readonly atlas: Atlas,
    private readonly runtime: Pick<Runtime, 'db' | 'bus' | 'directory' | 'log'>,
  ) {}

  /** Both must say so, and their certificates must give them the same node. */
  isMirror({ site, subtrees, mirrors }: Advert): boolean {
    const { own } = this.atlas;
    return (
      own !== undefined && own.subtrees[0] === subtrees[0] && own.mirrors.includes(site) && mirrors.includes(own.site)
    );
  }

  /** It has handed something over, which may need standing in for. */
  heardFrom(site: string): void {
    this.stoodIn.delete(site);
  }

  /** Callers take turns. `mayStandIn` is false while links are still coming up. */
  async update(mayStandIn: boolean): Promise<void> {
    const { db, log } = this.runtime;
    await this.record();
    for (const { site, store } of this.sites.values()) {
      const isNew = this.refilled.get(site) !== store;
      if (isNew) {
        await refill(db, site);
        await standIn(db, site);
        await markRefilled(db, site, store);
        this.refilled.set(site, store);
        log.info('a site is new, or has lost its data; it is given all that waits for it', { site });
      }
      if (!mayStandIn || this.atlas.routes.has(site) || this.stoodIn.has(site)) continue;
      this.stoodIn.add(site);
      await standIn(db, site).catch((error: unknown) => {
        this.stoodIn.delete(site);
        throw error;
      });
    }
  }

  private async record(): Promise<void> {
    const { db, bus, directory } = this.runtime;
    const { own, members, adverts } = this.atlas;
    const all = [...adverts.values()];
    const fresh = all.filter(({ text }) => !this.storedAdverts.has(text));
    if (fresh.length > 0)
      await storeAdverts(
        db,
        fresh.map(({ site, text }) => ({ oid: site, advert: text })),
      );
    this.storedAdverts = new Set(all.map(({ text }) => text));

    // A site of this node that is no mirror is a mistake, and is left alone.
    const senders = (own?.hasLeft ? [] : members)
      .map((advert) => ({ ...advert, node: advert.subtrees[0] ?? '', isMirror: this.isMirror(advert) }))
      .filter(({ node, isMirror }) => isMirror || node !== own?.subtrees[0]);
    const rows = senders.map(({ site, node, subtrees, isMirror }) => ({ oid: site, node, subtrees, isMirror }));
    if (JSON.stringify(rows) !== this.stored) {
      for (const site of this.sites.keys()) if (!rows.some(({ oid }) => oid === site)) await standIn(db, site);
      this.refilled = await storeSites(db, rows);
      this.stored = JSON.stringify(rows);
      bus.announce('registry.changed', null);
      await directory.refresh();
    }
    this.sites = new Map(senders.map((sender) => [sender.site, sender]));
  }
}
