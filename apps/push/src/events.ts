import { EndpointRuntime } from '@meldeweg/endpoint';
import { derivedId, MAX_LIFETIME_SECONDS } from '@meldeweg/protocol';
import type { PushEvents } from '@meldeweg/schemas';
import { Injectable } from '@nestjs/common';

const EVENTS_AT_ONCE = 1000;
/** What comes within this time travels as one message, so that a sender's next alarm waits behind few. */
const GATHER_MS = 200;

type Row = { id: string; at: Date } & (Omit<PushEvents['responses'][number], 'at'> | { response: null });

/** Tells senders of responses and of changed devices. Each is a row first, written with what it tells of. */
@Injectable()
export class Events {
  readonly wake: () => void;

  constructor(private readonly runtime: EndpointRuntime<'push'>) {
    const ring = runtime.duty.every(1000, 'tell its senders', () => this.tell());
    let timer: NodeJS.Timeout | undefined;
    this.wake = () => void (timer ??= setTimeout(() => ((timer = undefined), ring()), GATHER_MS).unref());
  }

  private async tell(): Promise<void> {
    const { db, log } = this.runtime;
    await db.query("DELETE FROM event WHERE at < now() - interval '7 days'");
    const senders = await db.query<{ sender: string }>('SELECT DISTINCT sender FROM event');
    await Promise.all(
      senders.map(({ sender }) =>
        this.tellOne(sender).catch((error: unknown) => log.trouble('a sender cannot be told', error, { oid: sender })),
      ),
    );
  }

  private async tellOne(sender: string): Promise<void> {
    const { db, platform } = this.runtime;
    const rows = await db.query<Row>('SELECT * FROM event WHERE sender = $1 ORDER BY at LIMIT $2', [
      sender,
      EVENTS_AT_ONCE,
    ]);
    const payload: PushEvents = {
      responses: rows.flatMap((row) =>
        row.response
          ? { parcel: row.parcel, device: row.device, response: row.response, at: row.at.toISOString() }
          : [],
      ),
      haveDevicesChanged: rows.some(({ response }) => !response),
    };
    const ids = rows.map(({ id }) => id);
    const message = { messageId: derivedId(...ids), destinations: [sender], type: 'vidal_push/events', payload };
    await platform.client().send({ ...message, lifetime: MAX_LIFETIME_SECONDS, secure: true, keepCopy: false });
    await db.query('DELETE FROM event WHERE id = ANY ($1)', [ids]);
    if (rows.length === EVENTS_AT_ONCE) this.wake();
  }
}
