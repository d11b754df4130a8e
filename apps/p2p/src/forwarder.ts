import { type KeyObject, randomUUID } from 'node:crypto';
import { WorkQueue } from '@meldeweg/bus';
import { backOffMs } from '@meldeweg/client';
import { ErrorCode, type SendRequest, signEnvelope } from '@meldeweg/protocol';
import { Routine, type Runtime } from '@meldeweg/service';
import { forward, type ForwardReport, hastenLanes, type Outgoing } from '@meldeweg/store';
import { handOver, type Handover } from './answers';
import type { Line } from './line';

/** Renews the leases, which last five seconds, and finds work of which the announcement was lost. */
const TURN_EVERY_MS = 1000;
/** How long a failed retry keeps its place. This bounds the rate of retries, however many lanes are failing. */
const RETRY_GAP_MS = 500;

export type LinkRuntime = Omit<Runtime, 'keys' | 'recorder' | 'linkServer'> & { signingKeys: () => KeyObject[] };

/** Empties one partner's buffer. The lanes in Postgres are the truth; this holds only what is in flight. */
export class Forwarder {
  private readonly holder = randomUUID();
  private readonly receipts: WorkQueue;
  private readonly attempts;
  private readonly turns: Routine;
  private readonly sending = new Map<string, Promise<void>>();
  private readonly reports: ForwardReport[] = [];
  private readonly busy = { fresh: 0, failing: 0 };
  private shouldHasten = false;
  private stopping = false;

  constructor(
    private readonly partner: string,
    private readonly line: () => Line,
    /** While it is not, failing lanes are tried one at a time. */
    private readonly isPartnerUp: () => boolean,
    private readonly runtime: LinkRuntime,
  ) {
    this.receipts = new WorkQueue(runtime.bus, 'receipt');
    this.attempts = runtime.metrics.counter('forward_attempts_total', 'Sends to a partner.', ['partner', 'outcome']);
    for (const outcome of ['forwarded', 'refused', 'failed']) this.attempts.inc({ partner, outcome }, 0);
    this.turns = new Routine(() => this.turn(), {
      everyMs: TURN_EVERY_MS,
      log: runtime.log,
      failure: 'cannot read an outgoing buffer',
    });
  }

  wake(): void {
    this.turns.nudge();
  }

  /** The partner has shown life, so pauses after failures end. */
  hasten(): void {
    this.shouldHasten = true;
    this.wake();
  }

  /** Takes nothing more, and reports on what is in flight once that has ended. */
  async stop(): Promise<void> {
    this.stopping = true;
    await this.turns.run().catch(() => undefined);
    await Promise.all(this.sending.values());
    await this.turns.run().catch(() => undefined);
    await this.turns.stop();
  }

  private async turn(): Promise<void> {
    const { db, settings } = this.runtime;
    const parallel = this.stopping ? 0 : settings.site.p2p.parallel;
    const retries = Math.min(parallel, this.isPartnerUp() ? Math.ceil(parallel / 2) : 1);
    const reports = [...this.reports];
    const { taken, receipts } = await forward(db, this.partner, {
      holder: this.holder,
      reports,
      kept: [...this.sending.keys()],
      fresh: Math.max(parallel - this.busy.fresh, 0),
      failing: Math.max(retries - this.busy.failing, 0),
    });
    this.reports.splice(0, reports.length);
    this.receipts.publish(receipts);

    for (const message of taken) {
      // After a lost lease, a lane can come back while its last send is still out or unreported. That report frees it.
      if (this.sending.has(message.lane) || this.reports.some(({ lane }) => lane === message.lane)) continue;
      this.sending.set(message.lane, this.send(message));
    }
    if (this.shouldHasten) {
      this.shouldHasten = false;
      await hastenLanes(db, this.partner);
      this.wake();
    }
  }

  /** After a rotation, a partner may know either of the site's keys. So a refused signature is tried with each that counts. */
  private async offer(message: Outgoing): Promise<Handover> {
    const { settings, directory, signingKeys } = this.runtime;
    const isUnverified = (result: Handover) => result.outcome === 'refused' && result.code === ErrorCode.wrongSignature;
    let result = await handOver(this.line(), message);
    if (!isUnverified(result)) return result;
    const stored = JSON.parse(message.envelope ?? '{}') as SendRequest;
    const form = directory.addresses.partner(this.partner)?.signatureForm;
    for (const key of stored.source === settings.site.node.oid ? signingKeys() : []) {
      const signature = await signEnvelope({ ...stored, destinations: [message.destination] }, key, form);
      if (signature === stored.signature || !isUnverified(result)) continue;
      result = await handOver(this.line(), { ...message, envelope: JSON.stringify({ ...stored, signature }) });
    }
    return result;
  }

  private async send(message: Outgoing): Promise<void> {
    const { id, lane, failures, messageId } = message;
    const kind = failures === 0 ? 'fresh' : 'failing';
    this.busy[kind]++;
    const span = this.runtime.tracing.child('p2p forward', message.trace, { 'meldeweg.partner': this.partner });
    const result = await this.offer(message);
    span?.end({ 'meldeweg.outcome': result.outcome }, result.outcome !== 'forwarded');
    this.attempts.inc({ partner: this.partner, outcome: result.outcome });
    const release = () => {
      this.busy[kind]--;
      this.wake();
    };

    this.sending.delete(lane);
    if (result.outcome !== 'failed') {
      if (result.outcome === 'refused')
        this.runtime.log.trouble(`the partner ${this.partner} refused a message`, undefined, { messageId });
      this.reports.push({ id, lane, ...result });
      return release();
    }
    const pauseMs = Math.round(backOffMs(failures + 1));
    this.runtime.log.trouble(`cannot forward to the partner ${this.partner}`, undefined, {
      messageId,
      cause: result.why,
    });
    this.reports.push({
      id,
      lane,
      outcome: 'failed',
      cause: result.why.replace(/[\p{Cc}\p{Cs}]/gu, ' ').slice(0, 300),
      pauseMs,
    });
    setTimeout(() => this.wake(), pauseMs + 20).unref();
    setTimeout(release, kind === 'failing' ? RETRY_GAP_MS : 0).unref();
    this.wake();
  }
}
