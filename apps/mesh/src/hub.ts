import { createPrivateKey, randomBytes, X509Certificate } from 'node:crypto';
import { type Events, type RemoteRequest, WorkQueue } from '@meldeweg/bus';
import { certificatesIn, oidsOf, Routine, type Runtime, type SiteFile, type Trust } from '@meldeweg/service';
import { lookAtMesh, markReachable, type MeshState, readAdverts, reviseFacts } from '@meldeweg/store';
import type { Advert } from './backbone/adverts';
import { Atlas } from './backbone/atlas';
import { Backbone } from './backbone/backbone';
import { HELLO_EVERY_MS } from './backbone/link';
import { Batch } from './exchange/batch';
import { Channel } from './exchange/channel';
import { Inbox } from './exchange/inbox';
import { digestOf, Publication } from './exchange/publication';
import { answer, ask } from './exchange/requests';
import { Membership } from './membership';
import { revise } from './mirroring/revision';
import { checked } from './shapes';
import { Status } from './status';

const LOOK_EVERY_MS = 200;
const SLOW_EVERY_MS = 2000;
/** Until then, a site out of reach may only be one whose link has yet to come up. */
const SETTLING_MS = 3000;
const MIRROR_WAIT_MS = 2000;

export type HubRuntime = Pick<Runtime, 'db' | 'bus' | 'directory' | 'settings' | 'recorder' | 'log' | 'metrics'>;

/** What a hub is made for. When any of it changes, a new one takes its place. */
export interface HubTerms {
  identity: { cert: string; key: string; ca: string };
  trust: Trust;
  server: { server: string; password: string };
  neighbours: string[];
  mirrors: string[];
  without: string[];
  leaving: boolean;
}

/** This site at work in the mesh: one replica's links, and a channel to each other site. */
export class Hub {
  readonly status: Status;
  private readonly atlas: Atlas;
  private readonly backbone: Backbone;
  private readonly membership: Membership;
  private readonly publication: Publication;
  private readonly inbox: Inbox;
  private readonly channels = new Map<string, Channel>();
  private readonly routines: Record<'news' | 'look' | 'slow', Routine>;
  private readonly startedAt = performance.now();
  private isLoaded = false;
  private reach = '';
  private changes = '';
  private fileDigest: { of: SiteFile; digest: string } | undefined;
  /** The batch that each site has last handed over, so that its next one waits for it. */
  private readonly taking = new Map<string, Promise<unknown>>();

  constructor(
    private readonly runtime: HubRuntime,
    private readonly terms: HubTerms,
    readonly state: MeshState,
  ) {
    const { log, settings } = runtime;
    const { identity, trust, without } = terms;
    const site = settings.site.node.oid;
    const self = {
      site,
      run: randomBytes(8).toString('hex'),
      chain: certificatesIn(identity.cert),
      key: createPrivateKey(identity.key),
      trust,
      without,
    };
    this.atlas = new Atlas(self, log, () => this.onNews());
    this.membership = new Membership(this.atlas, runtime);
    this.publication = new Publication(runtime);
    this.inbox = new Inbox(runtime, state.store);
    this.routines = {
      news: new Routine(() => this.speak(), {
        everyMs: HELLO_EVERY_MS,
        log,
        failure: "cannot tell the site's neighbours of it",
      }),
      look: new Routine(() => this.look(), {
        everyMs: LOOK_EVERY_MS,
        log,
        failure: 'cannot see what other sites are owed',
      }),
      slow: new Routine(() => this.lookSlowly(), {
        everyMs: SLOW_EVERY_MS,
        log,
        failure: 'cannot note the state of other sites',
      }),
    };
    const isOwn = ({ raw }: { raw: Buffer }) => oidsOf(new X509Certificate(raw)).includes(site);
    this.backbone = new Backbone(this.atlas, terms.neighbours, { ...terms.server, ca: identity.ca, isOwn }, runtime, {
      onLinks: this.routines.news.nudge,
      onCall: (...call) => this.serve(...call),
    });
    this.status = new Status(this.atlas, this.membership, this.backbone.links, runtime);
    this.routines.news.nudge();
  }

  /** Something may be owed. */
  wake(): void {
    this.routines.look.nudge();
  }

  /** Whether this site's numbers are those of a mirror too, and it is the one to move. */
  get sharesNumbers(): boolean {
    const { site } = this.atlas.self;
    return [...this.membership.sites.values()].some(
      (other) => other.isMirror && other.floor === this.state.floor && other.site < site,
    );
  }

  /** Whether a mirror can be reached; with `waits`, whether one has all that has been stored here so far. */
  async isMirrored(waits: boolean): Promise<boolean> {
    const mirrors = [...this.channels.values()].filter(({ site, isMirror }) => isMirror && this.atlas.routes.has(site));
    if (!waits) return mirrors.length > 0;
    const confirmations = mirrors.map(
      async (channel) => (await channel.catchesUp(MIRROR_WAIT_MS)) || Promise.reject(new Error()),
    );
    return Promise.any(confirmations).catch(() => false);
  }

  pass({ recipients, envelope }: Events['messages.passing']): void {
    const { addresses } = this.runtime.directory;
    for (const { site, node, isMirror } of this.membership.sites.values()) {
      const theirs = recipients.filter((oid) => addresses.resolve(oid)?.node === (isMirror ? undefined : node));
      if (theirs.length > 0) this.channels.get(site)?.pass({ recipients: theirs, envelope });
    }
  }

  ask(request: RemoteRequest) {
    const node = this.runtime.directory.addresses.awayOf(request.group);
    const sites = [...this.atlas.routes.keys()].filter((site) => this.membership.sites.get(site)?.node === node);
    return ask(this.backbone, sites, request);
  }

  async stop(): Promise<void> {
    await Promise.all(Object.values(this.routines).map((routine) => routine.stop()));
    const stopping = [...this.channels.values()].map((channel) => channel.stop());
    await this.backbone.close();
    await Promise.allSettled([...stopping, ...this.taking.values()]);
  }

  private onNews(): void {
    this.routines.news.nudge();
    this.routines.look.nudge();
  }

  private async speak(): Promise<void> {
    if (!this.isLoaded) for (const text of await readAdverts(this.runtime.db)) await this.atlas.take(text, true);
    this.isLoaded = true;
    const { mirrors, leaving } = this.terms;
    const all = [...this.backbone.links.values()];
    const links = all.filter(({ isUp }) => isUp).map(({ neighbour }) => neighbour);
    const losses = all.reduce((sum, link) => sum + link.losses, 0);
    await this.atlas.say({ ...this.state, links, losses, mirrors, hasLeft: leaving, fileDigest: this.digestOfFile() });
    this.backbone.onNews();
    this.status.noteRoutes();
  }

  private digestOfFile(): string {
    const { site } = this.runtime.settings;
    if (this.fileDigest?.of !== site) {
      const clients = site.accounts.filter(({ role }) => role === 'client');
      const lists = [site.participants, clients, site.tenants, site.roles, site.tags];
      this.fileDigest = { of: site, digest: digestOf(lists.map((list) => list.map(digestOf).sort())) };
    }
    return this.fileDigest.digest;
  }

  private async look(): Promise<void> {
    if (!this.atlas.own) return;
    const { db, bus } = this.runtime;
    await this.membership.update(performance.now() - this.startedAt > SETTLING_MS);
    const { changes, owed } = await lookAtMesh(db);
    const hasChanged = changes !== this.changes;
    if (hasChanged) {
      if (this.terms.mirrors.length > 0 && (await reviseFacts(db, (known) => revise(this.state.store, known))))
        bus.announce('registry.changed', null);
      await this.publication.renewListing();
      await this.publication.renewSelf();
      this.changes = changes;
    }
    this.followSites();
    for (const [site, channel] of this.channels) if (hasChanged || owed.includes(site)) channel.wake();
  }

  private followSites(): void {
    const { sites } = this.membership;
    const reach = JSON.stringify(
      [...sites.values()].map(({ site, run, isMirror }) => [site, run, isMirror, this.atlas.routes.has(site)]),
    );
    if (reach === this.reach) return;
    this.reach = reach;
    for (const [site, channel] of this.channels) {
      if (sites.get(site)?.isMirror === channel.isMirror) continue;
      this.channels.delete(site);
      void channel.stop();
    }
    const { runtime, backbone, publication } = this;
    const [receipts, inReach] = [new WorkQueue(runtime.bus, 'receipt'), () => [...this.atlas.routes.keys()]];
    const around = { ...runtime, backbone, publication, receipts, inReach };
    for (const { site, isMirror } of sites.values()) {
      const channel = this.channels.get(site) ?? new Channel(site, isMirror, around);
      this.channels.set(site, channel);
      channel.reset(this.atlas.routes.has(site));
    }
    this.routines.slow.nudge();
  }

  private async lookSlowly(): Promise<void> {
    await markReachable(this.runtime.db, [...this.atlas.routes.keys()]);
    await this.publication.renewSelf();
    for (const channel of this.channels.values()) channel.wake();
    await this.atlas.judgeAgain();
  }

  private serve(from: Advert, call: string, content: unknown): Promise<unknown> {
    const work = async () => {
      // Its advert may have come just before it.
      if (this.membership.sites.get(from.site)?.run !== from.run) await this.routines.look.run();
      const sender = this.membership.sites.get(from.site);
      if (!sender) throw new Error('it is not among the sites of this mesh');
      if (call === 'ask') return answer(this.runtime.bus, this.runtime.directory.addresses, sender, content);
      if (call !== 'batch') throw new Error('it asks for what this release does not know');
      return this.inbox.take(sender, checked(Batch, content)).finally(() => {
        this.membership.heardFrom(sender.site);
        this.wake();
      });
    };
    const result = (this.taking.get(from.site) ?? Promise.resolve()).then(work, work);
    this.taking.set(from.site, result);
    return result;
  }
}
