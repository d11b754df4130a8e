// Batches go at once while a gateway is not busy. When it is, they gather for a moment first: a call
// costs far more than a further item in it.
import { Batcher, type Commit, type Poll, type PollOutcome } from '@meldeweg/bus';
import type { WaitingRoom } from './waiting-room';

const LONGEST_MS = 40;
const MANY_MESSAGES = 16;

/** A millisecond for each thousand open polls. */
export const forCrowd = ({ size }: WaitingRoom) => Math.min(Math.floor(size / 1000), 10);

/**
 * Each answer costs a commit and a new poll, however few messages it holds: half a millisecond for each message handed out.
 * A full answer would gain nothing and does not count. Nor does the largest, so that no one recipient makes the others wait.
 */
export function forMessages(outcomes: PollOutcome<unknown>[], polls: Poll[]): number {
  const sizes = outcomes.map((outcome, index) =>
    Array.isArray(outcome) && outcome.length !== polls[index]?.maxMessages ? outcome.length : 0,
  );
  const messages = sizes.reduce((sum, size) => sum + size, 0) - Math.max(...sizes);
  return messages < MANY_MESSAGES ? 0 : Math.min(messages / 2, LONGEST_MS);
}

export function pollBatcher<Message>(
  room: WaitingRoom,
  ask: (polls: Poll[]) => Promise<PollOutcome<Message>[]>,
): Batcher<Poll, PollOutcome<Message>> {
  return new Batcher(ask, {}, (outcomes, polls) => Math.max(forCrowd(room), forMessages(outcomes, polls)));
}

export function commitBatcher(
  room: WaitingRoom,
  commit: (commits: Commit[]) => Promise<null[]>,
): Batcher<Commit, null> {
  return new Batcher(commit, {}, () => 2 * forCrowd(room));
}
