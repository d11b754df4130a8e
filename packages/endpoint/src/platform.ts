import { join } from 'node:path';
import { ClientError, RefusedError, VidalClient, type VidalListenOptions } from '@meldeweg/client';
import { VIDAL_API_PATH } from '@meldeweg/protocol';
import {
  connector,
  type EndpointName,
  type EndpointSection,
  endpointSecret,
  hostAndPort,
  type Log,
  readTextFile,
  Secret,
  type Settings,
  usernameOf,
} from '@meldeweg/service';
import { Agent } from 'undici';
import { type Duty, pause } from './duty';
import type { OwnKeys } from './keys';

const CONNECT_TIMEOUT_MS = 4000;
const CHECK_KEYS_EVERY_MS = 60_000;
/** Short, so that one recipient's full mailbox holds nobody up for long. Whoever has to get through tries again. */
const RETRY_FOR_MS = 2000;

export type Handlers = Pick<
  VidalListenOptions,
  'onMessage' | 'beforeCommit' | 'handled' | 'health' | 'maxMessages' | 'box'
> & {
  /** Before each time that the loop begins, also after a failure. */
  onStart?(): Promise<void>;
};

interface Context {
  settings: Settings;
  log: Log;
  keys: OwnKeys;
  duty: Duty;
  /** Of the site's VIDaL API, where that runs in this process. */
  siteUrl?: string;
}

/** An endpoint's way to the platform: the client library, with the settings of its section. */
export class Platform {
  private readonly section: EndpointSection;
  private readonly secret: string;
  private readonly url: string;
  private readonly clients = new Map<string, VidalClient>();

  constructor(
    private readonly name: EndpointName,
    private readonly context: Context,
  ) {
    const { settings, siteUrl } = context;
    const { host, port } = settings.listen.client;
    const own = `http${settings.site.tls ? 's' : ''}://${hostAndPort(host, port)}${VIDAL_API_PATH}`;
    this.section = settings.site.endpoints[name] as EndpointSection;
    this.secret = endpointSecret(settings, name, 'secret');
    this.url = this.section.url ?? (siteUrl ?? own).replace(/\/\/(0\.0\.0\.0|\[::\]):/, '//localhost:');
    // Now, so that a wrong path ends the start.
    for (const key of ['ca', 'cert', 'key'] as const) this.pem(key);
    context.duty.every(CHECK_KEYS_EVERY_MS, 'publish its key', (signal) => this.publishEverywhere(signal));
  }

  /** Of the endpoint, or of another OID of its account. Those that are asked for before the start get its key. */
  client(oid = this.section.oid): VidalClient {
    const client = this.clients.get(oid) ?? this.connect(oid, this.url, this.section.backupUrls);
    this.clients.set(oid, client);
    return client;
  }

  /** Receives while this twin is on duty. What fails verification is refused, so that its sender's receipt says so. */
  listen(client: VidalClient, handlers: Handlers): void {
    const { log, duty } = this.context;
    duty.add('receive', async (signal) => {
      await handlers.onStart?.();
      await client.listen({
        ...handlers,
        signal,
        onUntrusted: async (envelope, cause) => {
          log.trouble(`the ${this.name} refuses a message that it cannot trust`, undefined, {
            source: envelope.source,
            cause,
          });
          if (handlers.box !== 'sent') await client.refuse(envelope, cause);
        },
        onError: (error) =>
          log.trouble(`the ${this.name} has met a failure, and tries again`, error, { oid: client.oid }),
      });
    });
  }

  /** Waits until one of its accesses has its key, without which nobody would trust what it sends. */
  async join(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      try {
        for (const client of this.clients.values()) await this.publish(client, signal);
        return;
      } catch (error) {
        if (!(error instanceof ClientError)) throw error;
        // Its account may come with a registry that has yet to start. Wrong logins are throttled.
        this.context.log.trouble(`the ${this.name} is waiting for the site at ${this.url}`, error);
        await pause(error instanceof RefusedError && !error.retryable ? 5000 : 250, signal);
      }
    }
  }

  async close(): Promise<void> {
    await Promise.all([...this.clients.values()].map((client) => client.close()));
  }

  /** Mirrors do not pass on the entries of their site files, and a site may have been restored. */
  private async publishEverywhere(signal: AbortSignal): Promise<void> {
    for (const url of [this.url, ...(this.section.backupUrls ?? [])]) {
      try {
        for (const oid of this.clients.keys()) {
          const client = this.connect(oid, url);
          await this.publish(client, signal).finally(() => client.close());
        }
      } catch (error) {
        if (!signal.aborted)
          this.context.log.trouble(`the ${this.name} cannot check its key at an access`, error, { url });
      }
    }
  }

  private async publish(client: VidalClient, signal: AbortSignal): Promise<void> {
    const { signingKey, publicKey } = this.context.keys;
    if ((await client.participant(client.oid, { signal }))?.key?.n !== publicKey.n)
      await client.publishKeys({ signingKey }, { signal });
  }

  private connect(oid: string, url: string, backupUrls: string[] = []): VidalClient {
    const { keys, log } = this.context;
    const full = (given: string) => (new URL(given).pathname === '/' ? new URL(VIDAL_API_PATH, given).href : given);
    return new VidalClient({
      ...{ oid, url: full(url), backupUrls: backupUrls.map(full), learnBackups: false, retryForMs: RETRY_FOR_MS },
      ...{ username: usernameOf(this.name, this.section), secret: this.secret, signingKey: keys.signingKey },
      onAccess: (now) => log.info('turned to another access', { endpoint: this.name, url: now }),
      // The files are read for each connection, so that renewed ones count.
      dispatcher: new Agent({
        connect: (target, done) => {
          try {
            const tls =
              target.protocol === 'https:'
                ? { ca: this.authority(), cert: this.pem('cert'), key: this.pem('key') }
                : undefined;
            connector({ timeoutMs: CONNECT_TIMEOUT_MS, tls })(target, done);
          } catch (error) {
            done(error as Error, null);
          }
        },
      }),
    });
  }

  private authority(): string | undefined {
    const { site, dataDir } = this.context.settings;
    const isSitesOwn = !this.section.url && site.tls && !site.tls.identity;
    return this.pem('ca') ?? (isSitesOwn ? readTextFile(join(dataDir, 'ca.pem')) : undefined);
  }

  private pem(key: 'ca' | 'cert' | 'key'): string | undefined {
    const source = this.section[key];
    return source && Secret.pem(this.context.settings.site.document, ['endpoints', this.name, key], source).read();
  }
}
