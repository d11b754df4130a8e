import { UnavailableError } from './errors';

export interface BatchLimits {
  /** A batch ends at this many items, or with the item that takes it past `bytes`. */
  items: number;
  bytes: number;
  /** Beyond this backlog an item is refused. */
  waitingItems: number;
  waitingBytes: number;
  /** A batch that takes longer no longer holds up the next, up to `inFlight` at once. Its replica may be dead. */
  patienceMs: number;
  inFlight: number;
}

const DEFAULT_LIMITS: BatchLimits = {
  items: 500,
  bytes: 512 * 1024,
  waitingItems: 20_000,
  waitingBytes: 64 * 1024 * 1024,
  patienceMs: 200,
  inFlight: 16,
};

interface Entry<Item, Result> {
  item: Item;
  bytes: number;
  resolve(result: Result): void;
  reject(error: unknown): void;
}

/** An item goes at once, unless a batch is in flight or the rest after one is running. Then it goes with the next. */
export class Batcher<Item, Result> {
  private readonly limits: BatchLimits;
  private readonly waiting: Entry<Item, Result>[] = [];
  private waitingBytes = 0;
  private inFlight = 0;
  private held = false;

  /** `run` answers each item at its position. `restAfter` gives the milliseconds for which the next batch gathers, unless it is full. */
  constructor(
    private readonly run: (items: Item[]) => Promise<Result[]>,
    limits: Partial<BatchLimits> = {},
    private readonly restAfter: (results: Result[], items: Item[]) => number = () => 0,
  ) {
    this.limits = { ...DEFAULT_LIMITS, ...limits };
  }

  add(item: Item, bytes = 0): Promise<Result> {
    if (this.waiting.length >= this.limits.waitingItems || this.waitingBytes + bytes > this.limits.waitingBytes) {
      return Promise.reject(new UnavailableError('the site is overloaded'));
    }
    return new Promise((resolve, reject) => {
      this.waiting.push({ item, bytes, resolve, reject });
      this.waitingBytes += bytes;
      this.advance();
    });
  }

  private advance(): void {
    if (this.held || this.waiting.length === 0 || this.inFlight >= this.limits.inFlight) return;
    this.held = true;
    this.inFlight++;
    // Lets the other requests of this turn of the event loop join.
    setImmediate(() => void this.send(this.take()));
  }

  private take(): Entry<Item, Result>[] {
    let count = 0;
    let bytes = 0;
    for (const entry of this.waiting) {
      bytes += entry.bytes;
      if (++count === this.limits.items || bytes >= this.limits.bytes) break;
    }
    this.waitingBytes -= bytes;
    return this.waiting.splice(0, count);
  }

  private async send(batch: Entry<Item, Result>[]): Promise<void> {
    let holding = true;
    const release = () => {
      if (holding) this.held = holding = false;
      this.advance();
    };
    const patience = setTimeout(release, this.limits.patienceMs);
    let restMs = 0;
    try {
      const items = batch.map(({ item }) => item);
      const results = await this.run(items);
      if (results.length !== batch.length) throw new Error(`${results.length} results for ${batch.length} items`);
      results.forEach((result, index) => batch[index]?.resolve(result));
      restMs = this.restAfter(results, items);
    } catch (error) {
      for (const entry of batch) entry.reject(error);
    } finally {
      clearTimeout(patience);
      this.inFlight--;
      const isNextFull = this.waiting.length >= this.limits.items || this.waitingBytes >= this.limits.bytes;
      if (restMs > 0 && !isNextFull) setTimeout(release, restMs);
      else release();
    }
  }
}

const LARGE_BYTES = 32 * 1024;

/** Batches large items apart from small ones, so that no small one queues behind them. */
export class BatcherBySize<Item, Result> {
  private readonly small: Batcher<Item, Result>;
  private readonly large: Batcher<Item, Result>;

  constructor(run: (items: Item[]) => Promise<Result[]>, restAfter?: () => number) {
    this.small = new Batcher(run, {}, restAfter);
    this.large = new Batcher(run, { inFlight: 2 });
  }

  add(item: Item, bytes: number): Promise<Result> {
    return (bytes > LARGE_BYTES ? this.large : this.small).add(item, bytes);
  }
}
