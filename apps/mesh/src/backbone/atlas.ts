import type { KeyObject, X509Certificate } from 'node:crypto';
import type { Log, Trust } from '@meldeweg/service';
import { type Advert, type Claims, readAdvert, signAdvert, stampOf } from './adverts';
import { routesFrom } from './routes';

const MAX_SITES = 1000;

export interface Self {
  site: string;
  run: string;
  chain: X509Certificate[];
  key: KeyObject;
  trust: Trust;
  /** Sites that are shut out. */
  without: string[];
}

/** The latest advert of every site, and the ways to them. Every site keeps its own: there is no central one. */
export class Atlas {
  readonly adverts = new Map<string, Advert>();
  /** Why a known site's certificate no longer counts. It keeps its subtrees, so that nobody else gets its messages. */
  readonly distrusted = new Map<string, string>();
  routes = new Map<string, string[]>();
  private version = 0;
  private said = '';

  constructor(
    readonly self: Self,
    private readonly log: Log,
    private readonly onChange: () => void,
  ) {}

  /** The other sites that belong to the mesh, whether or not they can be reached. */
  get members(): Advert[] {
    return [...this.adverts.values()].filter(({ site, hasLeft }) => site !== this.self.site && !hasLeft);
  }

  get own(): Advert | undefined {
    return this.adverts.get(this.self.site);
  }

  get stamps(): Record<string, string> {
    return Object.fromEntries(this.trusted.map((advert) => [advert.site, stampOf(advert)]));
  }

  /** Those that a neighbour with these stamps lacks. */
  newerThan(stamps: Record<string, string>): string[] {
    return this.trusted.filter((advert) => stampOf(advert) > (stamps[advert.site] ?? '')).map(({ text }) => text);
  }

  /** Signs a new advert, if these differ from what the site last said. Callers take turns. */
  async say(claims: Omit<Claims, 'site' | 'run' | 'version'>): Promise<void> {
    const { site, run, chain, key } = this.self;
    const said = JSON.stringify(claims);
    if (said === this.said) return;
    this.said = said;
    this.adverts.set(
      site,
      await readAdvert(await signAdvert({ ...claims, site, run, version: ++this.version }, chain, key)),
    );
    this.changed();
  }

  /** `isStored`: it has counted before, and so stays known even if its certificate has run out since. */
  async take(text: string, isStored = false): Promise<void> {
    try {
      const advert = await readAdvert(text);
      const distrust = (await this.self.trust.judge(advert.chain))?.cause;
      if (distrust && !isStored) throw new Error(`the certificate of ${advert.site} ${distrust}`);
      const known = this.adverts.get(advert.site);
      // A site that was rebuilt under a new certificate cannot outbid what it said under the old one.
      const isOutdated = known && stampOf(known) >= stampOf(advert) && !this.distrusted.has(known.site);
      if (this.self.without.includes(advert.site) || isOutdated) return;
      if (advert.site === this.self.site) return this.outbid(advert);
      if (!known && this.adverts.size >= MAX_SITES) throw new Error(`a mesh has ${MAX_SITES} sites at most`);
      this.adverts.set(advert.site, advert);
      this.judged(advert.site, distrust);
      this.changed();
    } catch (error) {
      this.log.trouble("a site's advert is not accepted", error);
    }
  }

  /** A certificate can expire, or be revoked, while its site says nothing new. */
  async judgeAgain(): Promise<void> {
    for (const [site, advert] of [...this.adverts].filter(([oid]) => oid !== this.self.site)) {
      const distrust = (await this.self.trust.judge(advert.chain))?.cause;
      if (distrust === this.distrusted.get(site) || advert !== this.adverts.get(site)) continue;
      this.judged(site, distrust);
      this.changed();
    }
  }

  private get trusted(): Advert[] {
    return [...this.adverts.values()].filter(({ site }) => !this.distrusted.has(site));
  }

  /** An earlier run of this site has said more than this one knows, as before a rebuild. */
  private outbid({ version }: Advert): void {
    this.version = Math.max(this.version, version);
    this.said = '';
    this.onChange();
  }

  private judged(site: string, distrust: string | undefined): void {
    if (distrust === undefined) return void this.distrusted.delete(site);
    this.distrusted.set(site, distrust);
    this.log.warn(`a site's certificate ${distrust}, so nothing passes to or from it`, { site });
  }

  private changed(): void {
    const usable = this.trusted.filter(({ hasLeft }) => !hasLeft);
    this.routes = routesFrom(this.self.site, new Map(usable.map(({ site, links }) => [site, links])));
    this.onChange();
  }
}
