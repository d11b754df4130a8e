const RETURN_AFTER_MS = 30_000;
const MAX_FACTOR = 8;

/** Decides when the first access has served long enough to return to it. */
export class Probation {
  private servingSince: number | undefined;
  private passedAt = -Infinity;
  private factor = 1;

  constructor(private readonly returnAfterMs = RETURN_AFTER_MS) {}

  /** An access may answer every probe and still fail at real work, so a quick relapse doubles the wait. */
  begin(now: number): void {
    const isRelapse = now - this.passedAt < this.returnAfterMs * this.factor;
    this.factor = isRelapse ? Math.min(this.factor * 2, MAX_FACTOR) : 1;
    this.servingSince = undefined;
    this.passedAt = -Infinity;
  }

  /** Takes the result of one probe. */
  isPassed(serves: boolean, now: number): boolean {
    this.servingSince = serves ? (this.servingSince ?? now) : undefined;
    if (this.servingSince === undefined || now - this.servingSince < this.returnAfterMs * this.factor) return false;
    this.passedAt = now;
    return true;
  }
}
