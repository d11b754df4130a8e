const SLOT_MS = 100;
/** More than twice what 10,000 polls of 30 seconds need when they are spread evenly. */
const POLLS_PER_SLOT = 70;
const SHORTENED_FROM_MS = 10_000;

/**
 * When long polls run out. Clients that came at once, as after a restart, would stay in step, and each time hold up all
 * messages for seconds. So where too many would end together, the surplus ends earlier, by half of its wait at most.
 */
export class Timetable {
  private readonly ending = new Map<number, number>();

  /** `release` is for when the poll has ended, in whatever way. */
  book(nowMs: number, wantedMs: number): { waitMs: number; release: () => void } {
    const due = Math.floor((nowMs + wantedMs) / SLOT_MS);
    const earliest = wantedMs < SHORTENED_FROM_MS ? due : due - Math.floor(wantedMs / 2 / SLOT_MS);
    let slot = due;
    for (let other = due - 1; other >= earliest && this.count(slot) >= POLLS_PER_SLOT; other--)
      if (this.count(other) < this.count(slot)) slot = other;
    this.ending.set(slot, this.count(slot) + 1);
    return {
      waitMs: wantedMs - (due - slot) * SLOT_MS,
      release: () =>
        void (this.count(slot) > 1 ? this.ending.set(slot, this.count(slot) - 1) : this.ending.delete(slot)),
    };
  }

  private count(slot: number): number {
    return this.ending.get(slot) ?? 0;
  }
}
