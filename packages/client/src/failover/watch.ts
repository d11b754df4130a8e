import type { Access } from './access-list';

const EVERY_MS = 1000;

/** Checks each access of interest once a second, and rests while there is none. It keeps no process alive. */
export class Watch {
  private timer: NodeJS.Timeout | undefined;
  private readonly busy = new Set<Access>();

  constructor(
    private readonly ofInterest: () => Access[],
    private readonly check: (access: Access) => Promise<void>,
  ) {}

  wake(): void {
    this.timer ??= setInterval(() => this.tick(), EVERY_MS).unref();
  }

  rest(): void {
    clearInterval(this.timer);
    this.timer = undefined;
  }

  private tick(): void {
    const accesses = this.ofInterest();
    if (accesses.length === 0) this.rest();
    for (const access of accesses) {
      if (this.busy.has(access)) continue;
      this.busy.add(access);
      void this.check(access).finally(() => this.busy.delete(access));
    }
  }
}
