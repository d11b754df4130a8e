import { connect, Events as NatsEvents, type Msg, type NatsConnection, type Subscription } from 'nats';
import { connectionOptions } from './address';
import type { CallName, Calls, Events } from './contracts';
import { UnavailableError } from './errors';
import { unwrap, wrap } from './parcels';

const CALL_TIMEOUT_MS = 5000;
const OIDS_PER_EVENT = 2000;
/** The calls on a UCRI2 message's way. A process that serves one of them makes it without NATS. */
const DIRECT_CALLS: readonly CallName[] = ['validator.check', 'router.send', 'router.receive', 'router.commit'];

type Answer = { reply?: unknown };

/** Tells of a failure that has no caller to be thrown at. */
export type Report = (what: string, error: unknown) => void;

export interface BusOptions {
  url: string;
  /** In place of a login in the address. */
  user?: string;
  password?: string;
  /** PEM. Demands TLS. */
  ca?: string;
  streamReplicas?: number;
  siteOid: string;
  /** Names the connection and its inboxes, so that NATS can keep one service from reading another's replies. */
  service: string;
  report: Report;
}

/** One site's corner of NATS. Subjects are fixed words and the site's OID: no caller's text gets into one. */
export class Bus {
  private online = true;
  private readonly direct = new Map<CallName, (request: unknown) => Promise<Answer>>();
  private readonly reconnectListeners = new Set<() => void>();

  private constructor(
    readonly nats: NatsConnection,
    /** The site's OID as one subject token. */
    readonly site: string,
    readonly report: Report,
    readonly streamReplicas: number,
    private readonly inboxes: string,
  ) {
    void this.followConnection();
  }

  static async connect({
    url,
    user,
    password,
    ca,
    streamReplicas = 1,
    siteOid,
    service,
    report,
  }: BusOptions): Promise<Bus> {
    const inboxPrefix = `_INBOX.${service}`;
    const nats = await connect({
      ...connectionOptions(url),
      ...(user && { user, pass: password, token: undefined }),
      ...(ca && { tls: { ca } }),
      name: `meldeweg-${service}`,
      inboxPrefix,
      timeout: 3000,
      maxReconnectAttempts: -1,
      reconnectTimeWait: 250,
      ignoreAuthErrorAbort: true,
      pingInterval: 5000,
      noAsyncTraces: true,
    });
    return new Bus(nats, siteOid.replaceAll('.', '_'), report, streamReplicas, inboxPrefix);
  }

  get connected(): boolean {
    return this.online && !this.nats.isClosed();
  }

  subject(name: string): string {
    return `meldeweg.${this.site}.${name}`;
  }

  async call<Name extends CallName>(
    name: Name,
    request: Calls[Name]['request'],
    timeout = CALL_TIMEOUT_MS,
  ): Promise<Calls[Name]['reply']> {
    if (!this.connected) throw new UnavailableError('NATS cannot be reached');
    const service = name.slice(0, name.indexOf('.'));
    const direct = this.direct.get(name);
    let answer: { reply?: Calls[Name]['reply'] };
    try {
      answer = (await (direct
        ? within(timeout, direct(request))
        : this.request(name, request, timeout))) as typeof answer;
    } catch (cause) {
      throw new UnavailableError(`the ${service} service does not answer`, { cause });
    }
    if (answer.reply === undefined) throw new UnavailableError(`the ${service} service could not complete the request`);
    return answer.reply;
  }

  private async request(name: CallName, request: unknown, timeout: number): Promise<Answer> {
    const { data, headers } = wrap(this.nats, this.inboxes, request);
    const message = await this.nats.request(this.subject(name), data, { timeout, headers });
    return (await unwrap(this.nats, message)) as Answer;
  }

  /** Serves a call as one of any number of replicas. The function returned stops, after finishing what has begun. */
  answer(name: CallName, handle: (request: unknown) => Promise<unknown>): () => Promise<void> {
    const running = new Set<Promise<unknown>>();
    const track = <Result>(work: Promise<Result>) => {
      const tracked = work.finally(() => running.delete(tracked));
      running.add(tracked);
      return tracked;
    };
    if (DIRECT_CALLS.includes(name))
      this.direct.set(name, (request) => track(this.attempt(name, () => handle(request))));
    const subscription = this.nats.subscribe(this.subject(name), {
      queue: 'replicas',
      callback: (error, message) => {
        if (error) return this.report(`cannot listen for ${name}`, error);
        void track(this.respond(name, message, handle));
      },
    });
    return async () => {
      this.direct.delete(name);
      await this.withdraw(subscription);
      await Promise.all(running);
    };
  }

  announce<Name extends keyof Events>(name: Name, event: Events[Name]): void {
    try {
      this.nats.publish(this.subject(name), JSON.stringify(event));
    } catch (error) {
      this.report(`cannot announce ${name}`, error);
    }
  }

  /** In parts, for a message can have more recipients than one event holds. */
  announceFilled(mailboxes: Iterable<string>): void {
    for (const part of inParts([...new Set(mailboxes)])) this.announce('mailboxes.filled', part);
  }

  announcePassing({ recipients, ...event }: Events['messages.passing']): void {
    for (const part of inParts(recipients)) this.announce('messages.passing', { ...event, recipients: part });
  }

  /** Returns a function that ends the listening. */
  on<Name extends keyof Events>(name: Name, listener: (event: Events[Name]) => void): () => void {
    const subscription = this.nats.subscribe(this.subject(name), {
      callback: (error, message) => {
        try {
          if (error) throw error;
          listener(message.json());
        } catch (cause) {
          this.report(`cannot follow ${name}`, cause);
        }
      },
    });
    return () => subscription.unsubscribe();
  }

  /** Events were missed, and the server may have lost its streams. Returns a function that ends the listening. */
  onReconnect(listener: () => void): () => void {
    this.reconnectListeners.add(listener);
    return () => this.reconnectListeners.delete(listener);
  }

  /** Resolves once the server knows of every subscription and message so far, or cannot be reached. */
  async flush(): Promise<void> {
    if (this.connected) await this.briefly(this.nats.flush());
  }

  async close(): Promise<void> {
    await this.flush();
    await this.nats.close();
  }

  /** The caller learns nothing of a failure's details. */
  private async attempt(name: CallName, work: () => Promise<unknown>): Promise<Answer> {
    try {
      return { reply: await work() };
    } catch (error) {
      this.report(`${name} failed`, error);
      return {};
    }
  }

  private async respond(name: CallName, message: Msg, handle: (request: unknown) => Promise<unknown>): Promise<void> {
    const answer = await this.attempt(name, async () => handle(await unwrap(this.nats, message)));
    try {
      const { data, headers } = wrap(this.nats, this.inboxes, answer);
      message.respond(data, { headers });
    } catch (error) {
      this.report(`cannot reply to ${name}`, error);
    }
  }

  private async withdraw(subscription: Subscription): Promise<void> {
    if (this.connected) await this.briefly(subscription.drain());
    subscription.unsubscribe();
  }

  /** Waits for a round trip, but not for a server that has gone. */
  private briefly(roundTrip: Promise<void>): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, 2000);
      const done = () => {
        clearTimeout(timer);
        resolve();
      };
      roundTrip.then(done, done);
    });
  }

  private async followConnection(): Promise<void> {
    for await (const { type } of this.nats.status()) {
      if (type === NatsEvents.Disconnect) {
        this.online = false;
        this.report('NATS is gone; reconnecting', undefined);
      } else if (type === NatsEvents.Reconnect) {
        this.online = true;
        for (const listener of this.reconnectListeners) listener();
      }
    }
  }
}

function* inParts(oids: string[]): Generator<string[]> {
  for (let start = 0; start < oids.length; start += OIDS_PER_EVENT) yield oids.slice(start, start + OIDS_PER_EVENT);
}

function within<Result>(timeoutMs: number, work: Promise<Result>): Promise<Result> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new Error(`no answer within ${timeoutMs} ms`)), timeoutMs);
    void work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
