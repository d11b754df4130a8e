import { setTimeout as sleep } from 'node:timers/promises';
import type { ClientOptions, OutgoingMessage } from '@meldeweg/client';
import { ControlRoom as Simulated } from '../sandbox/control-room';
import { openingMessages } from './examples';
import type { ControlRoom } from './handover';

const MOST_PAUSE_MS = 2000;

/** Has two control rooms send each other the standard's messages and answer them, until the signal. */
export async function playTraffic(
  rooms: (ControlRoom & { profile: ClientOptions })[],
  signal: AbortSignal,
): Promise<void> {
  const answering = rooms.map(({ profile, oid }) =>
    new Simulated({ ...profile, oid }, { manner: 'answering', lateSeconds: 0, say: () => undefined }).work(signal),
  );
  const sending = rooms.map(async ({ client, oid: source }, index) => {
    const destination = rooms[1 - index]?.oid;
    while (!signal.aborted) {
      for (const message of openingMessages()) {
        await client.send({ ...message, source, destination, ack: 'ALL' } as OutgoingMessage, { signal });
        await sleep(Math.random() * MOST_PAUSE_MS, undefined, { signal });
      }
    }
  });
  // A room that has been killed or removed in the console just falls silent.
  await Promise.allSettled([...answering, ...sending]);
}
