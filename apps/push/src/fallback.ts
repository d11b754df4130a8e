import { EndpointRuntime, postWebhook, readWebhookSecret, retryAfterOf } from '@meldeweg/endpoint';
import { Injectable, type OnModuleInit } from '@nestjs/common';
import { Registrations } from './registrations';
import { Services } from './signals/services';

const PAUSE_SECONDS = 5;
const GIVE_UP_AFTER = "interval '1 hour'";

/** Calls a webhook with those who have not confirmed, so that something else can reach them. It has no text to tell. */
@Injectable()
export class Fallback implements OnModuleInit {
  constructor(
    private readonly runtime: EndpointRuntime<'push'>,
    private readonly services: Services,
    private readonly registrations: Registrations,
  ) {}

  onModuleInit(): void {
    const { section, duty, db, log } = this.runtime;
    if (!section.fallback) return;
    const { url, secret } = section.fallback;
    const [outside, key] = [
      this.services.outside([url]),
      this.runtime.secret(secret, 'fallback', 'secret').readAs(readWebhookSecret),
    ];
    duty.every(500, 'call its fallback', async () => {
      const owed = await db.query<{ id: string; sender: string; accepted_at: Date; isLast: boolean }>(
        `UPDATE fallback SET due_at = now() + $1 * interval '1 second' FROM parcel WHERE id = parcel AND due_at <= now()
         RETURNING id, sender, accepted_at, due_at > accepted_at + $2 * interval '1 second' + ${GIVE_UP_AFTER} AS "isLast"`,
        [PAUSE_SECONDS, section.confirmWithin ?? 0],
      );
      const call = async ({ id, sender, accepted_at, isLast }: (typeof owed)[number]) => {
        const devices = await this.silentOf(id);
        const event = { event: 'unconfirmed', id, sender, sentAt: accepted_at.toISOString(), devices };
        const answer =
          devices.length === 0
            ? undefined
            : await postWebhook(outside, { url, key }, event).catch((error: Error) => error);
        const isDone = !answer || (!(answer instanceof Error) && answer.status >= 200 && answer.status < 300);
        if (!isDone)
          log.trouble(
            'the fallback has not taken a webhook',
            answer instanceof Error ? answer : new Error(`it answered ${answer.status}`),
          );
        if (isDone || isLast) return db.query('DELETE FROM fallback WHERE parcel = $1', [id]);
        const seconds = Math.min((answer instanceof Error ? undefined : retryAfterOf(answer)) ?? PAUSE_SECONDS, 300);
        return db.query("UPDATE fallback SET due_at = now() + $2 * interval '1 second' WHERE parcel = $1", [
          id,
          seconds,
        ]);
      };
      await Promise.all(owed.map(call));
    });
  }

  private async silentOf(parcel: string) {
    const rows = await this.runtime.db.query<{ id: string; confirmed: boolean; sealed: Buffer }>(
      'SELECT id, confirmed, sealed FROM delivery JOIN device ON id = device WHERE parcel = $1 AND wrapped IS NOT NULL',
      [parcel],
    );
    return rows.map((row) => {
      const { email, name, phone, availability } = this.registrations.opened(row).data;
      return { device: row.id, email, name, phone, availability };
    });
  }
}
