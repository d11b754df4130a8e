import type { KeyObject } from 'node:crypto';
import { Bus, WorkQueue } from '@meldeweg/bus';
import { MAX_LIFETIME_SECONDS, type SendRequest, signEnvelope, toPosting } from '@meldeweg/protocol';
import { Directory, Log, Routine, Settings, SiteKeys, Tracing, untilAvailable } from '@meldeweg/service';
import { claimOverdue, Database, onlineOids, owedTasks, type RoutedPosting, settleTasks } from '@meldeweg/store';
import { Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { availabilityUpdate, invitation, outcome, receipt } from './transport-messages';

const OVERDUE_AT_ONCE = 500;
const IDLE_AFTER_MS = 2000;

/** Each mirror that sees a message end writes its receipt. Stored like this, they are one and the same message. */
const MIRRORED_RECEIPT = { source: 'receipt', digest: '', attempt: 1 };

/** An owed message, not yet signed. `partner` is where it goes, unless that is a local mailbox. */
interface Draft {
  id: string;
  partner?: string;
  trace?: string;
  /** The local participant that it tells of. Order matters only for each of those, so each has a lane. */
  about: string;
  envelope: SendRequest;
  /** What its posting has beyond what the envelope gives. */
  more?: Partial<RoutedPosting>;
}

/** Writes and signs the receipts, availability updates, invitations and outcomes that are owed, and puts them on their way. */
@Injectable()
export class Worker implements OnModuleInit, OnModuleDestroy {
  private readonly stopping = new AbortController();
  private readonly working: Promise<void>[] = [];
  private readonly catchingUp: Routine[] = [];

  constructor(
    private readonly db: Database,
    private readonly bus: Bus,
    private readonly keys: SiteKeys,
    private readonly settings: Settings,
    private readonly directory: Directory,
    private readonly log: Log,
    private readonly tracing: Tracing,
  ) {}

  async onModuleInit(): Promise<void> {
    await this.keys.openBodies();
    const signingKeys = await this.keys.signingKeys();
    for (const kind of ['receipt', 'availability', 'invitation'] as const) {
      const queue = new WorkQueue(this.bus, kind);
      await untilAvailable('JetStream (nats-server --jetstream)', this.log, () => queue.ensure());
      const work = async (ids: string[]) => {
        const drafts = await this[kind](ids);
        await this.tracing.batch(`delivery ${kind}`, drafts, () => this.settle(drafts, signingKeys()[0]));
      };
      this.run(queue, work);
    }
    // Nobody waits for an outcome, so they need no stream.
    const writeOutcomes = async () => {
      for (let isMore = true; isMore && !this.stopping.signal.aborted;) {
        const ids = await claimOverdue(this.db, 'outcome', OVERDUE_AT_ONCE);
        if (ids.length > 0) await this.settle(await this.outcome(ids), signingKeys()[0]);
        isMore = ids.length === OVERDUE_AT_ONCE;
      }
    };
    this.catchingUp.push(
      new Routine(writeOutcomes, { everyMs: 1000, log: this.log, failure: 'cannot write outcomes' }),
    );
  }

  /**
   * Works on what the stream hands over, and looks after what is overdue. While the stream delivers, that is published
   * again. When it does not, it may be broken in a way that no reconnect mends, so the work is done without it.
   */
  private run(queue: WorkQueue, work: (ids: string[]) => Promise<void>): void {
    let lastDelivery = -Infinity;
    const fromStream = (ids: string[]) => {
      lastDelivery = performance.now();
      return work(ids);
    };
    const catchUp = async () => {
      const ids = await claimOverdue(this.db, queue.kind, OVERDUE_AT_ONCE);
      if (performance.now() - lastDelivery < IDLE_AFTER_MS) queue.publish(ids);
      else if (ids.length > 0) await work(ids);
    };
    this.working.push(queue.work(fromStream, this.stopping.signal));
    this.catchingUp.push(
      new Routine(catchUp, { everyMs: 500, log: this.log, failure: 'cannot catch up on overdue work' }),
    );
  }

  async onModuleDestroy(): Promise<void> {
    this.stopping.abort();
    await Promise.all([...this.working, ...this.catchingUp.map((routine) => routine.stop())]);
  }

  private async receipt(ids: string[]): Promise<Draft[]> {
    const owed = await owedTasks(this.db, 'receipt', ids);
    return owed.map((task) => ({
      id: task.id,
      partner: task.partner,
      trace: task.trace,
      about: task.destination,
      envelope: { messageId: task.messageId, ...receipt(this.settings.site.node.oid, task) },
      more: task.messageId === undefined ? undefined : MIRRORED_RECEIPT,
    }));
  }

  private async availability(ids: string[]): Promise<Draft[]> {
    const owed = await owedTasks(this.db, 'availability', ids);
    const online = await onlineOids(
      this.db,
      owed.map(({ oid }) => oid),
    );
    return owed.map((task) => ({
      ...task,
      about: task.oid,
      envelope: availabilityUpdate(this.settings.site.node.oid, task, online.has(task.oid)),
    }));
  }

  private async invitation(ids: string[]): Promise<Draft[]> {
    const owed = await owedTasks(this.db, 'invitation', ids);
    return owed.map((task) => ({
      id: task.id,
      about: task.invitee,
      more: {
        quota: this.directory.quotaFor(task.invitee, this.settings.site.limits),
        node: this.directory.addresses.resolve(task.invitee)?.node,
      },
      envelope: invitation(this.settings.site.node.oid, task),
    }));
  }

  private async outcome(ids: string[]): Promise<Draft[]> {
    const owed = await owedTasks(this.db, 'outcome', ids);
    return owed.map((task) => ({
      id: task.id,
      about: task.archive,
      more: { timeout: MAX_LIFETIME_SECONDS, node: this.directory.addresses.awayOf(task.archive) },
      envelope: outcome(this.settings.site.node.oid, task),
    }));
  }

  private async settle(drafts: Draft[], key: KeyObject): Promise<void> {
    const signed = drafts.map(async ({ id, partner, trace, about, envelope, more }) => {
      const form = partner === undefined ? undefined : this.directory.addresses.partner(partner)?.signatureForm;
      const posting = toPosting({ signature: await signEnvelope(envelope, key, form), ...envelope });
      return { id, posting: { via: partner, lane: `${envelope.source} ${about}`, trace, ...posting, ...more } };
    });
    const filled = await settleTasks(this.db, await Promise.all(signed));
    this.bus.announceFilled(filled);
  }
}
