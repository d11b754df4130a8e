import { isDeepStrictEqual } from 'node:util';
import { EndpointRuntime } from '@meldeweg/endpoint';
import { Injectable } from '@nestjs/common';
import { Registrations } from '../registrations';
import { Services } from './services';
import { SIGNAL_LIFETIME, type Verdict } from './verdict';

const SIGNALS_AT_ONCE = 100;
const MAX_PAUSE_SECONDS = 300;

interface Due {
  id: string;
  confirmed: boolean;
  sealed: Buffer;
  /** One signal stands for all that wait. */
  parcels: string[];
  failures: number;
}

/** Tells devices that there is something to fetch. Each push service has a lane, so one that is down delays no other. */
@Injectable()
export class Signaller {
  readonly wake: () => void;
  private readonly lanes = new Set<string>();
  private readonly counted;

  constructor(
    private readonly runtime: EndpointRuntime<'push'>,
    private readonly services: Services,
    private readonly registrations: Registrations,
  ) {
    this.wake = runtime.duty.every(500, 'signal its devices', (signal) => this.openLanes(signal));
    this.counted = runtime.metrics.counter('push_signals_total', 'Signals to push services.', ['outcome']);
    for (const outcome of ['sent', 'gone', 'refused', 'later']) this.counted.inc({ outcome }, 0);
  }

  private async openLanes(signal: AbortSignal): Promise<void> {
    const { db, log } = this.runtime;
    const rows = await db.query<{ via: string }>(
      'SELECT DISTINCT via FROM delivery JOIN device ON id = device WHERE signal_at <= now() AND via IS NOT NULL',
    );
    for (const { via } of rows.filter((row) => !this.lanes.has(row.via))) {
      this.lanes.add(via);
      this.work(via, signal)
        .catch((error: unknown) => signal.aborted || log.trouble('cannot signal devices', error))
        .finally(() => this.lanes.delete(via));
    }
  }

  private async work(via: string, signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      const due = await this.runtime.db.query<Due>(
        `SELECT id, confirmed, sealed, array_agg(parcel::text) AS parcels, min(failures) AS failures FROM delivery JOIN device ON id = device
         WHERE signal_at <= now() AND via = $1 GROUP BY id ORDER BY min(signal_at) LIMIT $2`,
        [via, SIGNALS_AT_ONCE],
      );
      if (due.length === 0) return;
      const pauses = await Promise.all(due.map((one) => this.signal(one)));
      const ends = due.flatMap(({ id, parcels }, index) =>
        parcels.map((parcel) => ({ id, parcel, pause: pauses[index] })),
      );
      await this.runtime.db.query(
        `UPDATE delivery d SET failures = failures + (pause IS NOT NULL)::integer,
           signal_at = CASE WHEN now() + pause * interval '1 second' < accepted_at + $2 * interval '1 second' THEN now() + pause * interval '1 second' END
         FROM json_to_recordset($1) e (id uuid, parcel uuid, pause float8) JOIN parcel p ON p.id = e.parcel
         WHERE d.device = e.id AND d.parcel = e.parcel AND wrapped IS NOT NULL`,
        [JSON.stringify(ends), SIGNAL_LIFETIME],
      );
    }
  }

  /** Returns the seconds after which to try again, if at all. */
  private async signal(due: Due): Promise<number | undefined> {
    const { log } = this.runtime;
    const { push } = this.registrations.opened(due).data;
    const verdict = await Promise.resolve(this.services.signal(push)).catch((error: unknown): Verdict => {
      log.trouble('a push service cannot be reached', error);
      return { is: 'later', status: 0 };
    });
    this.counted.inc({ outcome: verdict.is });
    if ('status' in verdict && verdict.status > 0)
      log.trouble(`a push service has answered ${verdict.status}`, undefined, { device: due.id });
    if (verdict.is === 'gone')
      await this.registrations.change(due.id, (data) =>
        isDeepStrictEqual(data.push, push) ? { push: undefined } : undefined,
      );
    if (verdict.is !== 'later') return undefined;
    return Math.max(Math.min(verdict.seconds ?? Math.min(2 ** due.failures, MAX_PAUSE_SECONDS), SIGNAL_LIFETIME), 1);
  }
}
