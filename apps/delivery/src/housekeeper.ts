import { Bus, WorkQueue } from '@meldeweg/bus';
import { Log, Routine, Settings } from '@meldeweg/service';
import { beat, Database, endClosed, retireKeys, tidy } from '@meldeweg/store';
import { Injectable, type OnModuleDestroy } from '@nestjs/common';

/** Adds up usage, and deletes the trails, audit entries, keys and groups that have been kept long enough. */
@Injectable()
export class Housekeeper implements OnModuleDestroy {
  private readonly routine: Routine;

  constructor(db: Database, bus: Bus, settings: Settings, log: Log) {
    const receipts = new WorkQueue(bus, 'receipt');
    const work = async () => {
      await beat(db);
      // What has reached a killed endpoint since, such as the receipts for its own messages.
      await endClosed(db, (ids) => receipts.publish(ids));
      if (await tidy(db, settings.site.retention)) this.routine.nudge();
      if (await retireKeys(db)) bus.announce('registry.changed', null);
    };
    this.routine = new Routine(work, { everyMs: 5000, log, failure: 'housekeeping failed' });
    this.routine.nudge();
  }

  onModuleDestroy(): Promise<void> {
    return this.routine.stop();
  }
}
