import { randomUUID } from 'node:crypto';
import { Bus, type RemoteRequest } from '@meldeweg/bus';
import {
  certificatesIn,
  Directory,
  followTlsFiles,
  LinkServerAddress,
  Log,
  Metrics,
  readMeshIdentity,
  readRevocation,
  Recorder,
  Routine,
  Settings,
  type SiteFile,
  SiteKeys,
  subtreesOf,
  Trust,
} from '@meldeweg/service';
import { Database, holdMesh, isInMesh, newStore, setOwnNode, storeSites } from '@meldeweg/store';
import { Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { Hub, type HubRuntime, type HubTerms } from './hub';
import { watchMesh } from './metrics';

const LEASE_SECONDS = 4;
const RENEW_EVERY_MS = 1000;

/** One replica at a time does the site's work in the mesh, under a lease in Postgres. The others stand by. */
@Injectable()
export class Duty implements OnModuleInit, OnModuleDestroy {
  private readonly holder = randomUUID();
  private readonly runtime: HubRuntime;
  private readonly routines: Routine[] = [];
  private terms: HubTerms | undefined;
  private working: { hub: Hub; terms: HubTerms; stops: (() => void | Promise<void>)[] } | undefined;
  private heldUntil = 0;
  /** Whether the database is known to hold nothing of a mesh. */
  private isOutside = false;

  constructor(
    db: Database,
    bus: Bus,
    directory: Directory,
    settings: Settings,
    recorder: Recorder,
    log: Log,
    metrics: Metrics,
    private readonly keys: SiteKeys,
    private readonly linkServer: LinkServerAddress,
  ) {
    this.runtime = { db, bus, directory, settings, recorder, log, metrics };
    watchMesh(metrics, () => this.working?.hub.status.read());
  }

  async onModuleInit(): Promise<void> {
    const { settings, log, metrics } = this.runtime;
    await this.keys.openBodies();
    const turns = new Routine(() => this.turn(), {
      everyMs: RENEW_EVERY_MS,
      log,
      failure: 'cannot do the work of the mesh',
    });
    this.routines.push(turns);
    const following = await followTlsFiles({ settings, log }, readTerms, async ({ given }, site) => {
      const server = given && this.linkServer.require(site);
      const trust = given && (await Trust.under(given.revocation, site, log))(given.identity.ca);
      return () => {
        this.terms = given && server && trust && { ...given, server, trust };
        metrics.watchCertificates('mesh', given ? certificatesIn(given.identity.cert + given.identity.ca) : []);
        turns.nudge();
      };
    });
    this.routines.push(following);
  }

  async onModuleDestroy(): Promise<void> {
    await Promise.all(this.routines.map((routine) => routine.stop()));
    if (!this.working) return;
    await this.end();
    await holdMesh(this.runtime.db, this.holder, 0).catch(() => undefined);
  }

  private async turn(): Promise<void> {
    const { db } = this.runtime;
    const { terms } = this;
    if (this.working && this.working.terms !== terms) await this.end();
    if (!terms) return this.leave();
    this.isOutside = false;

    const asked = performance.now();
    const state = await holdMesh(db, this.holder, LEASE_SECONDS).catch(async (error: unknown) => {
      if (performance.now() > this.heldUntil) await this.end();
      throw error;
    });
    this.heldUntil = asked + LEASE_SECONDS * 1000;
    const { hub } = this.working ?? {};
    if (hub && state?.store === hub.state.store && !hub.sharesNumbers) return;
    await this.end();
    if (!state) return;

    const [certificate] = certificatesIn(terms.identity.cert);
    const hasBlock = await setOwnNode(db, certificate ? subtreesOf(certificate) : []);
    const isMirrored = terms.mirrors.length > 0;
    if (!state.store || hub?.sharesNumbers || (isMirrored && !hasBlock)) await newStore(db, isMirrored);
    const { store, floor = 0 } = (await holdMesh(db, this.holder, LEASE_SECONDS)) ?? {};
    this.runtime.bus.announce('registry.changed', null);
    if (store) this.begin(new Hub(this.runtime, terms, { store, floor }), terms);
  }

  private begin(hub: Hub, terms: HubTerms): void {
    const { bus, log } = this.runtime;
    const stops = [
      bus.on('mailboxes.filled', () => hub.wake()),
      bus.on('registry.changed', () => hub.wake()),
      bus.on('messages.passing', (event) => event.isFromMesh || hub.pass(event)),
      bus.answer('mesh.mirrored', (waits) => hub.isMirrored(waits === true)),
      bus.answer('mesh.ask', (request) => hub.ask(request as RemoteRequest)),
      bus.answer('mesh.status', () => hub.status.read()),
    ];
    this.working = { hub, terms, stops };
    log.info("this replica does the site's work in the mesh");
  }

  private async end(): Promise<void> {
    const { working } = this;
    this.working = undefined;
    await Promise.all([working?.hub.stop(), ...(working?.stops ?? []).map(async (stop) => stop())]);
  }

  /** The site file names no mesh. Under the lease, for another replica may have a newer file. */
  private async leave(): Promise<void> {
    const { db, bus, log } = this.runtime;
    if (this.isOutside) return;
    if (await isInMesh(db)) {
      if (!(await holdMesh(db, this.holder, 0))) return;
      await storeSites(db, []);
      await setOwnNode(db, []);
      log.info('this site has left the mesh, and has forgotten the other sites');
      bus.announce('registry.changed', null);
    }
    this.isOutside = true;
  }
}

function readTerms(site: SiteFile) {
  const { mesh, node } = site;
  if (!mesh) return {};
  const { links, mirrors, without, leaving } = mesh;
  const neighbours = links.map((link) => link.site);
  return {
    given: {
      identity: readMeshIdentity(mesh, node.oid),
      revocation: readRevocation(site),
      neighbours,
      mirrors,
      without,
      leaving,
    },
  };
}
