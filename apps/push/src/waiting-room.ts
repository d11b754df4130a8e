import { EndpointRuntime } from '@meldeweg/endpoint';
import { Routine } from '@meldeweg/service';
import { Injectable } from '@nestjs/common';
import { Parcels } from './parcels';

const LOOK_EVERY_MS = 500;
const POLLS_PER_DEVICE = 4;

interface Waiter {
  after: number;
  end(): void;
}

/** This twin's open long polls. It looks for itself, since an alarm may be stored by the other. */
@Injectable()
export class WaitingRoom {
  private readonly waiters = new Map<string, Waiter[]>();
  private readonly looking: Routine;
  private isClosed = false;

  constructor(runtime: EndpointRuntime<'push'>, parcels: Parcels) {
    const look = async () => {
      if (this.waiters.size === 0) return;
      for (const { device, seq } of await parcels.newest([...this.waiters.keys()]))
        for (const waiter of this.waiters.get(device) ?? []) if (seq > waiter.after) waiter.end();
    };
    this.looking = new Routine(look, {
      everyMs: LOOK_EVERY_MS,
      log: runtime.log,
      failure: 'cannot look after the open polls',
    });
  }

  wake(): void {
    this.looking.nudge();
  }

  /** Until the device has an alarm beyond `after`, the time is up, or it has opened too many more. */
  wait(device: string, after: number, seconds: number): Promise<void> {
    return new Promise((resolve) => {
      const end = () => {
        clearTimeout(timer);
        const others = (this.waiters.get(device) ?? []).filter((waiter) => waiter.end !== end);
        if (others.length > 0) this.waiters.set(device, others);
        else this.waiters.delete(device);
        resolve();
      };
      const timer = setTimeout(end, this.isClosed ? 0 : seconds * 1000);
      const all = [...(this.waiters.get(device) ?? []), { after, end }];
      this.waiters.set(device, all);
      if (all.length > POLLS_PER_DEVICE) all[0]?.end();
    });
  }

  async close(): Promise<void> {
    this.isClosed = true;
    for (const waiter of [...this.waiters.values()].flat()) waiter.end();
    await this.looking.stop();
  }
}
