import { setTimeout as sleep } from 'node:timers/promises';
import { isWithin, MAX_DELAY_SECONDS, type ReceivedEnvelope, type ReceiveRequest } from '@meldeweg/protocol';
import { LRUCache } from 'lru-cache';
import { Committer } from './committer';
import { ClientError } from './errors';
import type { IncomingMessage, Opened } from './messages';
import { backOffMs } from './retry';

/** Which messages have been handled. A `Set` will do; keep it in your database to drop duplicates across restarts. */
export interface HandledMessages {
  has(key: string): boolean | Promise<boolean>;
  add(key: string): unknown;
}

export interface LoopOptions<Envelope, Message> {
  /** The message is committed once this has returned. If it throws, the message comes again after a pause. */
  onMessage(message: Message): unknown;
  /** Takes the place of `onMessage` for a message that fails verification, and is committed by the same rule. */
  onUntrusted(envelope: Envelope, cause: string): unknown;
  /** Awaited before each commit, for a handler that collects messages and stores them together. */
  beforeCommit?(): unknown;
  /** Hears of each failure that the loop goes on from. */
  onError?(error: unknown, envelope?: Envelope): void;
  /** Ends the loop. What has been handled is still committed. */
  signal?: AbortSignal;
  maxMessages?: number;
  /** Seconds that a poll may wait; 30 unless a proxy needs less. */
  maxDelay?: number;
  /** Default: the last 100,000, in memory. */
  handled?: HandledMessages;
}

export interface ListenOptions extends LoopOptions<ReceivedEnvelope, IncomingMessage> {
  destinations: string[];
}

/** What the loop reads of an envelope. One without a `sequenceId` is not stored, and never comes again. */
type Delivered = Pick<ReceivedEnvelope, 'source' | 'destination' | 'messageId'> & { sequenceId?: number };

/** Each is a single attempt: the loop does the retrying. */
export interface Mailboxes<Envelope, Message> {
  receive(request: ReceiveRequest, signal?: AbortSignal): Promise<Envelope[]>;
  commit(destination: string, sequenceId: number): Promise<void>;
  /** Nothing for an envelope that is not meant for the handlers. */
  open(envelope: Envelope, signal?: AbortSignal): Promise<Opened<Message> | undefined>;
  /** Whether it can come again with another site as its source. */
  isMirroredReceipt(envelope: Envelope): boolean;
}

/** The standard's loop of receive, handle and commit. A message that fails holds up its own mailbox and no other. */
export class Listener<Envelope extends Delivered, Message> {
  private readonly handled: HandledMessages;
  private readonly resting = new Map<string, { failures: number; until: number }>();

  constructor(
    private readonly mailboxes: Mailboxes<Envelope, Message>,
    private readonly options: LoopOptions<Envelope, Message> & Pick<ListenOptions, 'destinations'>,
  ) {
    for (const name of ['onMessage', 'onUntrusted'] as const) {
      if (typeof options[name] !== 'function') throw new TypeError(`listen needs ${name}`);
    }
    if (options.destinations.length === 0) throw new TypeError('listen needs a destination');
    const recent = new LRUCache<string, true>({ max: 100_000 });
    this.handled = options.handled ?? { has: (key) => recent.has(key), add: (key) => recent.set(key, true) };
  }

  async run(): Promise<void> {
    const { signal } = this.options;
    let failures = 0;
    while (!signal?.aborted) {
      try {
        await this.round();
        failures = 0;
      } catch (error) {
        if (signal?.aborted && !(error instanceof ClientError)) return;
        if (signal?.aborted || !(error instanceof ClientError) || !error.retryable) throw error;
        this.options.onError?.(error);
        await sleep(backOffMs(++failures), undefined, { signal }).catch(() => undefined);
      }
    }
  }

  private async round(): Promise<void> {
    const { destinations: all, maxMessages, maxDelay = MAX_DELAY_SECONDS, signal } = this.options;
    const now = performance.now();
    const rests = [...this.resting].filter(([, { until }]) => until > now);
    // A gateway's poll also brings what is addressed below it, so it rests with any of those.
    const destinations = all.filter(
      (oid) => !rests.some(([resting]) => resting === oid || (!all.includes(resting) && isWithin(resting, oid))),
    );
    const firstRestEndsIn = Math.min(...rests.map(([, { until }]) => until - now));
    if (destinations.length === 0) return sleep(firstRestEndsIn, undefined, { signal });

    const request = { destinations, maxMessages, maxDelay: Math.min(maxDelay, Math.ceil(firstRestEndsIn / 1000)) };
    const byMailbox = new Map<string, [Envelope, number][]>();
    for (const envelope of await this.mailboxes.receive(request, signal)) {
      if (envelope.sequenceId === undefined) {
        // It has no second chance, so no stored message may hold it up.
        if (!signal?.aborted) await this.handle(envelope).catch((error) => this.report(error, envelope));
        continue;
      }
      const envelopes = byMailbox.get(envelope.destination) ?? [];
      byMailbox.set(envelope.destination, envelopes);
      envelopes.push([envelope, envelope.sequenceId]);
    }
    for (const [destination, envelopes] of byMailbox) await this.work(destination, envelopes);
  }

  private async work(destination: string, envelopes: [Envelope, number][]): Promise<void> {
    const committer = new Committer(async (sequenceId) => {
      await this.options.beforeCommit?.();
      await this.mailboxes.commit(destination, sequenceId);
    });
    for (const [envelope, sequenceId] of envelopes) {
      if (this.options.signal?.aborted) break;
      try {
        await this.handle(envelope);
        committer.upTo(sequenceId);
        this.resting.delete(destination);
      } catch (error) {
        const failures = (this.resting.get(destination)?.failures ?? 0) + 1;
        this.resting.set(destination, { failures, until: performance.now() + backOffMs(failures) });
        this.report(error, envelope);
        break;
      }
    }
    await committer.done();
  }

  private async handle(envelope: Envelope): Promise<void> {
    const { source, destination, messageId } = envelope;
    const sources = this.mailboxes.isMirroredReceipt(envelope) ? ['receipt', source] : [source];
    const keys = sources.map((from) => `${from} ${destination} ${messageId}`);
    for (const key of keys) if (await this.handled.has(key)) return;
    const opened = await this.mailboxes.open(envelope, this.options.signal);
    if (!opened) return;
    // Not remembered as handled: a forgery must not shut out the true message with its id.
    if ('cause' in opened) return void (await this.options.onUntrusted(envelope, opened.cause));
    await this.options.onMessage(opened.message);
    for (const key of keys) await this.handled.add(key);
  }

  private report(error: unknown, envelope: Envelope): void {
    if (!this.options.signal?.aborted) this.options.onError?.(error, envelope);
  }
}
