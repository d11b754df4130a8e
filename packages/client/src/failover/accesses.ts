import { type ClientError, ConnectionError } from '../errors';
import type { SessionOptions, SsoSessionOptions } from '../session';
import { type Access, AccessList } from './access-list';
import { isOutage, isRefusedLogin } from './outage';
import { Probation } from './probation';
import { examine, type Probe } from './probe';
import { Watch } from './watch';

/** Ends a reading at an access that has not failed. */
const RECALLED = new ConnectionError('the first access serves again', true);

export interface FailoverOptions {
  /** Further addresses of the same API, in the order to try them. Each gets the same credentials and `tls`. */
  backupUrls?: string[];
  /** How long `url` must have served again before the client returns to it. Default 30,000. */
  returnAfterMs?: number;
  /** Hears of each move. There is no `cause` for a return. What it throws is ignored. */
  onAccess?(url: string, cause?: ClientError): void;
}

export type Work<Result> = (access: Access, signal: AbortSignal) => Promise<Result>;

interface WorkOptions {
  signal?: AbortSignal;
  /** A poll or socket does not end by itself, so it is ended when the client returns to the first access. */
  isReading?: boolean;
}

/** Which access a client uses. With only one, work passes through and nothing is watched. */
export class Accesses {
  current: Access;
  /** Whatever was set up at an access is in doubt once this has changed. */
  moves = 0;
  hasBackups = false;
  private readonly list: AccessList;
  private readonly probation: Probation;
  private readonly waiting = new Set<{ access: Access; end: AbortController; isReading?: boolean }>();
  private readonly watch = new Watch(
    () => this.toWatch(),
    (access) => this.check(access),
  );
  private isClosed = false;

  constructor(
    private readonly options: (SessionOptions | SsoSessionOptions) & FailoverOptions,
    private readonly probe: Probe,
  ) {
    this.list = new AccessList(options, options.backupUrls);
    this.probation = new Probation(options.returnAfterMs);
    this.current = this.list.first;
    this.countBackups();
  }

  /** Works at the current access and, without a pause, at the next if that is down: once at each. */
  async run<Result>(work: Work<Result>, options: WorkOptions = {}): Promise<Result> {
    const failures = new Map<Access, ClientError>();
    for (;;) {
      const access = this.current;
      try {
        return await this.at(access, work, options);
      } catch (error) {
        if (error === RECALLED) continue;
        if (!this.isDown(access, error)) throw error;
        failures.set(access, error);
        // While one of them may mend, another's bad certificate is no reason to give up.
        if (failures.has(this.current)) throw [...failures.values()].find(({ retryable }) => retryable) ?? error;
      }
    }
  }

  /** Works at this access alone. If it is down, the client moves, and the work fails. */
  async at<Result>(access: Access, work: Work<Result>, { signal, isReading }: WorkOptions = {}): Promise<Result> {
    signal?.throwIfAborted();
    const entry = { access, end: new AbortController(), isReading };
    const cancel = () => entry.end.abort(signal?.reason);
    signal?.addEventListener('abort', cancel);
    this.waiting.add(entry);
    if (this.hasBackups) this.watch.wake();
    try {
      return await work(access, entry.end.signal);
    } catch (error) {
      entry.end.signal.throwIfAborted();
      if (this.isDown(access, error)) this.giveUp(access, error);
      throw error;
    } finally {
      this.waiting.delete(entry);
      signal?.removeEventListener('abort', cancel);
    }
  }

  /** Whether this failure is a reason to use another access. Only the first is believed that a secret is wrong. */
  isDown(access: Access, error: unknown): error is ClientError {
    if (!this.hasBackups || this.isClosed) return false;
    return isOutage(error) || (access !== this.list.first && isRefusedLogin(error));
  }

  learn(from: Access, urls: string[]): void {
    if (this.isClosed) return;
    this.list.learn(from, urls);
    this.countBackups();
    if (this.hasBackups) this.watch.wake();
  }

  close(): Promise<void> {
    this.isClosed = true;
    this.watch.rest();
    return this.list.close();
  }

  private countBackups(): void {
    this.hasBackups = this.list.after(this.current).length > 0;
  }

  private toWatch(): Access[] {
    if (!this.hasBackups || this.isClosed) return [];
    const awaited = [...this.waiting].map(({ access }) => access);
    return this.current === this.list.first ? awaited : [...awaited, this.list.first];
  }

  private async check(access: Access): Promise<void> {
    const { moves } = this;
    const { serves, error } = await examine(access, this.probe);
    if (moves !== this.moves || this.isClosed) return;
    if (access !== this.current) {
      if (this.isDown(access, error)) this.giveUp(access, error);
      if (access === this.list.first && this.probation.isPassed(serves, performance.now())) this.goBack();
    } else if (this.isDown(access, error)) {
      // The fault may be a slow line of our own. Ending every request then would let none ever finish.
      const next = await this.firstThatIsUp(this.list.after(access));
      if (next && moves === this.moves && !this.isClosed) this.giveUp(access, error, next);
    }
  }

  private async firstThatIsUp(accesses: Access[]): Promise<Access | undefined> {
    for (const access of accesses) {
      if (!this.isDown(access, (await examine(access, this.probe)).error)) return access;
    }
    return undefined;
  }

  private giveUp(access: Access, cause: ClientError, next = this.list.after(access)[0]): void {
    access.hasFailed = true;
    for (const entry of this.waiting) if (entry.access === access) entry.end.abort(cause);
    if (access !== this.current || !next) return;
    if (access === this.list.first) this.probation.begin(performance.now());
    this.moveTo(next, cause);
  }

  private goBack(): void {
    for (const { end, isReading } of this.waiting) if (isReading) end.abort(RECALLED);
    this.moveTo(this.list.first);
  }

  private moveTo(access: Access, cause?: ClientError): void {
    this.current = access;
    this.moves++;
    access.hasFailed = false;
    this.countBackups();
    try {
      this.options.onAccess?.(access.url, cause);
    } catch {
      // A move may come from a timer, where this would end the process.
    }
  }
}
