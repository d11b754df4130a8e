import { Batcher, type Commit, type Poll, type PollOutcome } from '@meldeweg/bus';
import { Injectable } from '@nestjs/common';
import { WaitingRoom } from './waiting-room';

const LONGEST_MS = 40;
const MANY_MESSAGES = 16;
const MOST_REMEMBERED = 20_000;

/**
 * Batches go at once while a gateway is not busy. When it is, they gather for a moment first: a call costs far more than a
 * further item in it.
 */
@Injectable()
export class Gathering {
  /** The mailboxes with a commit since their last answer. */
  private readonly committed = new Set<string>();

  constructor(private readonly room: WaitingRoom) {}

  pollBatcher<Message>(ask: (polls: Poll[]) => Promise<PollOutcome<Message>[]>): Batcher<Poll, PollOutcome<Message>> {
    return new Batcher(ask, {}, (outcomes, polls) => Math.max(this.forCrowd(), this.forMessages(outcomes, polls)));
  }

  commitBatcher(commit: (commits: Commit[]) => Promise<null[]>): Batcher<Commit, null> {
    return new Batcher(commit, {}, (_, commits) => {
      if (this.committed.size > MOST_REMEMBERED) this.committed.clear();
      for (const { destination } of commits) this.committed.add(destination);
      return 2 * this.forCrowd();
    });
  }

  /** A millisecond for each thousand open polls. */
  forCrowd(): number {
    return Math.min(Math.floor(this.room.size / 1000), 10);
  }

  /**
   * Each answer costs a commit and a new poll, however few messages it holds: half a millisecond for each message handed out.
   * A full answer would gain nothing and does not count. So that no recipient makes the others wait, nor does the largest,
   * or one that follows no commit and so repeats the last.
   */
  forMessages(outcomes: PollOutcome<unknown>[], polls: Poll[]): number {
    const sizes = polls.map(({ destinations, maxMessages }, index) => {
      const outcome = outcomes[index];
      const size = Array.isArray(outcome) ? outcome.length : 0;
      const isNew = size > 0 && destinations.filter((oid) => this.committed.delete(oid)).length > 0;
      return isNew && size !== maxMessages ? size : 0;
    });
    const messages = sizes.reduce((sum, size) => sum + size, 0) - Math.max(...sizes);
    return messages < MANY_MESSAGES ? 0 : Math.min(messages / 2, LONGEST_MS);
  }
}
