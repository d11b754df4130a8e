import { appendFileSync, mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  type Backends,
  closeRuntime,
  type EndpointName,
  keepNotingCertificates,
  type Log,
  messageOf,
  Metrics,
  openRuntime,
  type Phase,
  PRODUCT,
  type RunningService,
  serveProbes,
  type Settings,
  SetupError,
  hostAndPort,
} from '@meldeweg/service';
import { startLinkServer } from '../embedded/link-server';
import { lockDataDir } from '../embedded/lock';
import { startNats } from '../embedded/nats';
import { startPostgres } from '../embedded/postgres';
import { ENDPOINTS, isEndpoint, type ServiceName, SERVICES } from './services';

/** Runs services in this process, with embedded servers for the backends that it is not given. */
export class Host {
  private readonly stops: (() => void | Promise<void>)[] = [];
  private embedding: Promise<unknown> | undefined;
  private phase: Phase = 'starting';
  private readonly stopping = new AbortController();

  constructor(
    private readonly settings: Settings,
    private readonly log: Log,
  ) {}

  /** Returns the addresses of the APIs that they serve, by name. */
  async start(names: (ServiceName | EndpointName)[], given: Partial<Backends>): Promise<Record<string, string>> {
    const { settings, log } = this;
    const metrics = new Metrics(log);
    metrics
      .gauge('build_info', 'The release, and what this process runs.', ['version', 'services'])
      .set({ version: PRODUCT.version, services: names.join() }, 1);
    // First, so that a service that waits for its backends is seen to be alive.
    const urls = await this.monitor(metrics);
    const services = names.filter((name): name is ServiceName => !isEndpoint(name));
    const run = (service: RunningService) => {
      this.keep(() => service.stop());
      Object.assign(urls, service.urls);
    };

    let { databaseUrl } = given;
    if (services.length > 0) {
      const backends = await (this.embedding = this.embed(given, services.length > 1 && !process.env.MESH_NATS_URL));
      const runtime = await openRuntime(
        services.length === 1 ? services.join() : 'all',
        { settings, log, metrics },
        backends,
      );
      this.keep(() => closeRuntime(runtime));
      const noting = keepNotingCertificates(runtime);
      this.keep(() => noting.stop());
      for (const name of services) run(await (await SERVICES[name]()).start(runtime));
      databaseUrl = backends.databaseUrl;
    }
    const hosting = { settings, log, metrics, databaseUrl, siteUrl: urls['VIDaL API'], signal: this.stopping.signal };
    for (const name of names.filter(isEndpoint)) run(await (await ENDPOINTS[name]()).start(hosting));
    this.phase = 'serving';
    return urls;
  }

  /** Starts the embedded Postgres and nothing else. Returns the file that holds its address. */
  async startPostgres(): Promise<string> {
    await (this.embedding = this.lock().then(() => this.embedded('DATABASE_URL', startPostgres)));
    return this.addressFile;
  }

  /** Stops whatever has started, last first. May be called while `start` is still at work. */
  async stop(): Promise<void> {
    const wasServing = this.phase === 'serving';
    this.phase = 'draining';
    this.stopping.abort();
    // A load balancer goes on sending requests for a moment after it has been told to stop.
    if (wasServing) await sleep(this.settings.site.drainDelay * 1000);
    await this.embedding?.catch(() => undefined);
    for (let stop = this.stops.pop(); stop; stop = this.stops.pop()) {
      try {
        await stop();
      } catch (error) {
        this.log.error('a part did not stop cleanly', error);
      }
    }
  }

  private keep(stop: () => void | Promise<void>): void {
    this.stops.push(stop);
    if (this.phase === 'draining') throw new SetupError('stopped while starting');
  }

  private async monitor(metrics: Metrics): Promise<Record<string, string>> {
    const { listen, site } = this.settings;
    if (!listen.monitoring) return {};
    const { address, stop } = await serveProbes(listen.monitoring, () => this.phase, metrics).catch(
      (error: unknown) => {
        throw site.document.error([{ path: ['monitoring', 'listen'], cause: `cannot be used: ${messageOf(error)}` }]);
      },
    );
    this.keep(stop);
    return {
      Monitoring: `http://${hostAndPort(address.address, address.port)}`,
    };
  }

  private async embed({ databaseUrl, natsUrl }: Partial<Backends>, withLinkServer: boolean): Promise<Backends> {
    if (!databaseUrl || !natsUrl || (withLinkServer && this.settings.site.mesh)) await this.lock();
    const linkServer = withLinkServer ? await startLinkServer(this.settings, this.log) : undefined;
    if (linkServer) this.keep(() => linkServer.stop());
    return {
      natsUrl: natsUrl || (await this.embedded('NATS_URL', startNats)),
      databaseUrl: databaseUrl || (await this.embedded('DATABASE_URL', startPostgres)),
      linkServer: linkServer?.address,
    };
  }

  /** For pg_dump, and for further replicas on this machine. */
  private get addressFile(): string {
    return join(this.settings.dataDir, 'embedded.env');
  }

  private async lock(): Promise<void> {
    const { dataDir } = this.settings;
    try {
      mkdirSync(dataDir, { recursive: true, mode: 0o700 });
      this.stops.push(await lockDataDir(dataDir));
    } catch (error) {
      throw error instanceof SetupError ? error : new SetupError(`cannot use the data folder: ${messageOf(error)}`);
    }
    rmSync(this.addressFile, { force: true });
    this.keep(() => rmSync(this.addressFile, { force: true }));
  }

  private async embedded(variable: string, start: typeof startNats): Promise<string> {
    const server = await start(this.settings.dataDir, this.log);
    this.keep(() => server.stop());
    appendFileSync(this.addressFile, `${variable}=${server.url}\n`, { mode: 0o600 });
    return server.url;
  }
}
