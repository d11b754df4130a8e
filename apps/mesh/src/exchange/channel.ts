import { setTimeout as sleep } from 'node:timers/promises';
import type { WorkQueue } from '@meldeweg/bus';
import { type Log, Routine } from '@meldeweg/service';
import {
  type Database,
  declineCopies,
  factsAfter,
  type Owing,
  plainCause,
  readOwing,
  settleOwing,
} from '@meldeweg/store';
import type { Backbone } from '../backbone/backbone';
import { checked } from '../shapes';
import { type Batch, Holdings } from './batch';
import type { Publication } from './publication';

const PAUSE_MS = 250;
const MAX_PASSING = 100;
const NOTHING_YET: Owing = {
  copies: [],
  bodies: {},
  endings: [],
  offers: [],
  rows: { due: [], reports: [] },
  isAll: false,
};

type Passing = NonNullable<Batch['passing']>[number];

interface Surroundings {
  db: Database;
  log: Log;
  backbone: Backbone;
  publication: Publication;
  receipts: WorkQueue;
  inReach(): string[];
}

/**
 * Hands one site all that it is owed, the most urgent first. One batch is on its way at a time, which keeps the order,
 * and its rows stay until that site has committed them.
 */
export class Channel {
  private readonly turns: Routine;
  /** What the site is known to have; nothing until it has been asked. */
  private holdings: Holdings | undefined;
  private hasAllFacts = false;
  private isReachable = false;
  private readonly passing: Passing[] = [];
  private readonly waiters = new Set<(hasAll: boolean) => void>();

  constructor(
    readonly site: string,
    readonly isMirror: boolean,
    private readonly around: Surroundings,
  ) {
    this.turns = new Routine(() => this.turn(), { log: around.log, failure: 'cannot hand a batch to another site' });
  }

  wake(): void {
    if (this.isReachable) this.turns.nudge();
  }

  /** The site may have been restarted, or been told other things by a mirror, so it is asked anew what it has. */
  reset(isReachable: boolean): void {
    [this.isReachable, this.holdings, this.hasAllFacts] = [isReachable, undefined, false];
    if (isReachable) return this.wake();
    this.passing.length = 0;
    this.settle(this.waiters, false);
  }

  pass(message: Passing): void {
    if (this.isReachable && this.passing.length < MAX_PASSING) this.passing.push(message);
    this.wake();
  }

  /** Whether the site has, within the time, all that it was owed when this was called. */
  catchesUp(withinMs: number): Promise<boolean> {
    if (!this.isReachable) return Promise.resolve(false);
    return new Promise((resolve) => {
      const timer = setTimeout(() => this.settle([waiter], false), withinMs);
      const waiter = (hasAll: boolean) => {
        clearTimeout(timer);
        resolve(hasAll);
      };
      this.waiters.add(waiter);
      this.wake();
    });
  }

  stop(): Promise<void> {
    this.reset(false);
    return this.turns.stop();
  }

  private settle(waiters: Iterable<(hasAll: boolean) => void>, hasAll: boolean): void {
    for (const waiter of waiters) if (this.waiters.delete(waiter)) waiter(hasAll);
  }

  private async turn(): Promise<void> {
    try {
      if (!this.isReachable || !(await this.handOver())) return;
    } catch (error) {
      // It may have taken the batch all the same.
      this.holdings = undefined;
      if (this.isReachable) this.around.log.trouble('cannot hand a batch to another site', error, { site: this.site });
      await sleep(PAUSE_MS);
    }
    this.wake();
  }

  /** Returns whether there is more. */
  private async handOver(): Promise<boolean> {
    const { db } = this.around;
    const holdings = (this.holdings ??= await this.call({}));
    const waiters = [...this.waiters];
    // A mirror that lacks a revival would end a message for that endpoint. So facts go first, and are read last.
    const read = this.isMirror && !this.hasAllFacts ? NOTHING_YET : await readOwing(db, this.site);
    const facts = this.isMirror ? await factsAfter(db, holdings.factsSeq) : undefined;
    const owing = facts?.isAll === false ? NOTHING_YET : read;

    const answer = await this.offer(holdings, owing, facts);
    if (answer?.isFilling) return sleep(4 * PAUSE_MS, owing.rows.due.length + owing.rows.reports.length > 0);
    if (!(await this.conclude(owing, answer?.declined ?? []))) return sleep(PAUSE_MS, true);
    if (owing.isAll) this.settle(waiters, true);
    return !owing.isAll;
  }

  /** Sends what the site lacks, if there is anything. */
  private async offer(holdings: Holdings, { copies, bodies, endings }: Owing, facts: Batch['facts']) {
    const sections = [...this.around.publication.sections.values()].filter(
      ({ name, digest }) => digest !== holdings.digests[name] && (name === 'self' || !this.isMirror),
    );
    // Even none are news once: they tell a new mirror that it has all.
    const news = facts && (facts.list.length > 0 || !this.hasAllFacts) ? facts : undefined;
    const passing = this.passing.splice(0);
    if (!news && sections.length + passing.length + copies.length + endings.length === 0) return undefined;

    const answer = await this.call({ copies, bodies, endings, sections, passing, facts: news });
    holdings.factsSeq = answer.factsSeq;
    for (const { name, digest } of sections) holdings.digests[name] = digest;
    this.hasAllFacts = holdings === this.holdings && (facts?.isAll ?? true);
    return answer;
  }

  /** Records what became of a batch. False if the site could decide on none of its copies, which then keep their order. */
  private async conclude({ rows, offers }: Owing, verdicts: Holdings['declined']): Promise<boolean> {
    const { db, receipts } = this.around;
    const declined = verdicts.flatMap(({ index, cause }) =>
      offers[index] ? { ...offers[index], cause: cause && plainCause(cause) } : [],
    );
    const kept = new Set(declined.map(({ id }) => id));
    await settleOwing(db, this.site, { ...rows, due: rows.due.filter((id) => !kept.has(id)) });
    const undecided = declined.filter(({ cause, isRepeated }) => !cause && !isRepeated);
    if (undecided.length > 0 && undecided.length === offers.length) return false;
    receipts.publish(await declineCopies(db, this.site, declined, this.around.inReach()));
    if (declined.some(({ isRepeated }) => !isRepeated)) this.settle(this.waiters, false);
    return true;
  }

  private async call(batch: Batch): Promise<Holdings> {
    return checked(Holdings, await this.around.backbone.call(this.site, 'batch', batch));
  }
}
