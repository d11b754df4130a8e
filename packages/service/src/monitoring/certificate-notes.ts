import { noteCertificates } from '@meldeweg/store';
import { Routine } from '../routine';
import type { Runtime } from '../runtime';

/** Keeps this process's certificates in the database, where the administration API finds those of all. */
export function keepNotingCertificates({ db, metrics, log }: Pick<Runtime, 'db' | 'metrics' | 'log'>): Routine {
  const note = async () => {
    const { certificatesInUse } = metrics;
    if (certificatesInUse.length > 0) await noteCertificates(db, certificatesInUse);
  };
  const routine = new Routine(note, { everyMs: 60_000, log, failure: 'cannot note its certificates' });
  metrics.onCertificates = routine.nudge;
  return routine;
}
