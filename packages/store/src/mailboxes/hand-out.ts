import type { Database } from '../database';
import { type Copy, openMessages } from './copies';

export interface Poll {
  /** No OID twice. */
  destinations: string[];
  maxMessages: number;
}

export interface HandedOut {
  destination: string;
  sequenceId: number;
  /** A UCRI2 envelope in its stored form, or a copy of a VIDaL message. */
  envelope: string | Copy;
}

type Row = { poll: number } & ({ destination: string; sequence_id: string; body: Buffer } | { destination: null });

/** `deferred`: the batch had grown too large to hold it. `unreadable`: its first message cannot be decrypted. */
type Answer = HandedOut[] | 'deferred' | 'unreadable';

/** The first messages for each poll, numbered. */
export async function handOut(db: Database, polls: Poll[], answerBytes: number): Promise<Answer[]> {
  const rows = await db.query<Row>('hand-out', 'SELECT * FROM hand_out($1, $2, $3, $4)', [
    polls.flatMap(({ destinations }, index) => destinations.map(() => index + 1)),
    polls.flatMap(({ destinations }) => destinations),
    polls.map(({ maxMessages }) => maxMessages),
    answerBytes,
  ]);
  const answers = polls.map((): Answer => []);
  for (const { poll, destination } of rows) if (destination === null) answers[poll - 1] = 'deferred';

  const messages = rows.filter((row) => row.destination !== null);
  const envelopes = await openMessages(
    db,
    messages.map(({ body }) => body),
  );
  // An answer stops before a message that cannot be read, or a commit of a later one would report it as delivered.
  const stopped = new Set<number>();
  for (const [index, { poll, destination, sequence_id }] of messages.entries()) {
    const [answer, envelope] = [answers[poll - 1], envelopes[index]];
    if (stopped.has(poll) || !Array.isArray(answer) || envelope === null) continue;
    if (envelope !== undefined) answer.push({ destination, sequenceId: Number(sequence_id), envelope });
    else if (stopped.add(poll) && answer.length === 0) answers[poll - 1] = 'unreadable';
  }
  return answers;
}
