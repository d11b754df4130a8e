import { setTimeout as sleep } from 'node:timers/promises';
import type { Log, Metrics } from '@meldeweg/service';
import type { OwnDatabase } from './database';

const ASK_EVERY_MS = 500;
const SILENCE_MS = 5000;
const PAUSE_AFTER_FAILURE_MS = 2000;

/** Works until its signal. */
export type Task = (signal: AbortSignal) => Promise<void>;

export const pause = (ms: number, signal: AbortSignal) => sleep(ms, undefined, { signal }).catch(() => undefined);

/** Lets a task sleep until there is work. A ring while it works is kept. */
export class Bell {
  private rung = new AbortController();

  readonly ring = (): void => this.rung.abort();

  /** At most for this long, since another twin's work rings nothing here. */
  async wait(ms: number, signal: AbortSignal): Promise<void> {
    // Not `AbortSignal.any`, of which a long-lived signal keeps a trace each time.
    signal.addEventListener('abort', this.ring);
    if (!signal.aborted) await pause(ms, this.rung.signal);
    signal.removeEventListener('abort', this.ring);
    if (this.rung.signal.aborted) this.rung = new AbortController();
  }
}

/**
 * Lets one of an endpoint's twins work while the others stand by. The duty is a lock in their database, which goes with
 * its holder's connection, and that goes after five seconds of silence. For a moment both may work, so tasks must bear that.
 */
export class Duty {
  isHeld = false;
  private readonly tasks: { what: string; task: Task }[] = [];
  private readonly stopping = new AbortController();
  private running: Promise<void> | undefined;

  constructor(
    private readonly db: OwnDatabase,
    private readonly log: Log,
    metrics: Metrics,
  ) {
    // The Prometheus Operator has a label `endpoint` of its own.
    const gauge = metrics.gauge('endpoint_on_duty', 'Whether this twin of an endpoint works, or stands by.', ['name']);
    metrics.onScrape(() => gauge.set({ name: db.schema }, Number(this.isHeld)));
  }

  /** Runs while this twin is on duty. If it fails, it is begun again. */
  add(what: string, task: Task): void {
    this.tasks.push({ what, task });
  }

  /** Returns what has it run at once. */
  every(ms: number, what: string, job: Task): () => void {
    const bell = new Bell();
    this.add(what, async (signal) => {
      for (; !signal.aborted; await bell.wait(ms, signal)) await job(signal);
    });
    return bell.ring;
  }

  start(): void {
    this.running = this.keepAt(this.stopping.signal, 'ask for the duty', (signal) => this.contend(signal));
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    await this.running;
  }

  private async contend(stopping: AbortSignal): Promise<void> {
    const endpoint = this.db.schema;
    const connection = await this.db.connect(SILENCE_MS);
    const ended = new AbortController();
    let work: Promise<unknown> | undefined;
    try {
      await connection.query(`SET idle_session_timeout = ${SILENCE_MS}`);
      for (; !stopping.aborted; await pause(ASK_EVERY_MS, stopping)) {
        const { rows } = await connection.query<{ held: boolean }>(
          'SELECT CASE WHEN $2 THEN true ELSE pg_try_advisory_lock(hashtext($1)) END AS held',
          [`meldeweg ${endpoint}`, work !== undefined],
        );
        if (work || !rows[0]?.held) continue;
        this.log.info('on duty', { endpoint });
        this.isHeld = true;
        work = Promise.all(this.tasks.map(({ what, task }) => this.keepAt(ended.signal, what, task)));
      }
    } finally {
      ended.abort();
      await work;
      this.isHeld = false;
      await connection.end();
    }
  }

  private async keepAt(signal: AbortSignal, what: string, task: Task): Promise<void> {
    for (; !signal.aborted; await pause(PAUSE_AFTER_FAILURE_MS, signal)) {
      await task(signal).catch((error: unknown) => {
        if (!signal.aborted) this.log.trouble(`the ${this.db.schema} cannot ${what}`, error);
      });
    }
  }
}
