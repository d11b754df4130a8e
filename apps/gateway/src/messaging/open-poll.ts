import { type PollOutcome, UnavailableError } from '@meldeweg/bus';
import type { VidalDelivery } from '@meldeweg/protocol';

/** Further ones are dropped, as they are for whoever does not listen. */
const MAX_PASSING = 100;

/** A poll of the VIDaL API. */
export interface Reader {
  instance?: string;
  /** Whether it takes messages of lifetime 0. */
  listens: boolean;
}

/** A long poll's wait. A wake that comes while the poll is out asking the router is kept, so none gets lost. */
export class OpenPoll {
  /** Its instance has deregistered. */
  isDismissed = false;
  private passing: VidalDelivery[] = [];
  private woken = false;
  private ended = false;
  private resume: (() => void) | undefined;

  constructor(
    readonly destinations: string[],
    readonly reader?: Reader,
  ) {}

  wake(): void {
    this.woken = true;
    this.resume?.();
  }

  readonly end = (): void => {
    this.ended = true;
    this.resume?.();
  };

  offer(message: VidalDelivery): void {
    if (!this.reader?.listens || this.passing.length >= MAX_PASSING) return;
    this.passing.push(message);
    this.wake();
  }

  /** The messages of lifetime 0 that have come since it last asked. */
  takePassing(): VidalDelivery[] {
    return this.passing.splice(0);
  }

  /** True when there is reason to ask again; false when the poll is over. */
  async wait(): Promise<boolean> {
    if (!this.woken && !this.ended) await new Promise<void>((resolve) => (this.resume = resolve));
    this.woken = false;
    return !this.ended;
  }

  /** What waits now, and again after each wake until the poll is over. Rights are checked before and after each look. */
  async *answers<Message>(caller: {
    ask(): Promise<PollOutcome<Message>>;
    requireRights(): void;
    isGone(): boolean;
  }): AsyncGenerator<Message[], void> {
    for (;;) {
      const messages = await caller.ask();
      caller.requireRights();
      if (messages === 'unreadable') throw new UnavailableError('the next message is damaged, and has to expire first');
      if (messages === 'deferred' && caller.isGone()) return;
      if (messages === 'deferred') continue;
      yield messages;
      if (!(await this.wait())) return;
      caller.requireRights();
    }
  }
}
