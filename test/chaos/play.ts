import { setTimeout as sleep } from 'node:timers/promises';
import { isEmpty } from '../support/traffic';
import { until } from '../support/wait';
import { faultsOf } from './faults';
import { History } from './history';
import { schedule } from './schedule';
import { startClients } from './workload';

const RECOVERY_MS = 180_000;

/** Plays a seed's faults under load, until at least `messages` are accepted. Returns the history once all has ended. */
export async function play(stage, { messages, only = () => true, load, tell = () => undefined, ...plan }) {
  const history = new History();
  const clients = startClients(history, stage.url, { ...load, neighbours: stage.neighbours });
  const healthy = history.streams.filter(({ expires, isRemote }) => !expires && !isRemote);
  /** Waits until each healthy stream has delivered what it sends from now on. */
  const flows = (what) => {
    const goals = healthy.map(({ accepted }) => accepted + 3);
    const hasCome = ({ arrivals }, index) => arrivals.at(-1) >= goals[index];
    return until(`messages flow ${what}`, () => healthy.every(hasCome), RECOVERY_MS);
  };

  await flows('at the start');
  const faults = faultsOf(stage, history).filter(only);
  const steps = schedule(faults, { count: faults.length, ...plan });
  for (const [index, { faults: together, holdMs }] of steps.entries()) {
    const [{ isDisturbance }] = together;
    const what = together.map(({ name }) => name).join(' and ');
    // A poll that the step before has broken may take until its timeout to fail.
    if (isDisturbance) await flows('before a disturbance');
    const { failures } = history;
    const ends = [];
    for (const { begin } of together) ends.push(await begin());
    try {
      await sleep(holdMs);
      if (isDisturbance || what.startsWith('skew')) await flows(`during: ${what}`);
      if (isDisturbance) history.disturbances.push({ what, failures: history.failures - failures });
    } finally {
      await Promise.all(ends.map((end) => end()));
    }
    const ended = performance.now();
    await flows(`after: ${what}`);
    tell({ what, holdMs, recoveryMs: Math.round(performance.now() - ended), accepted: history.accepted });
    const goal = (messages * (index + 1)) / steps.length;
    await until(`${goal} are accepted`, () => history.accepted >= goal, RECOVERY_MS);
  }

  await clients.stopSending();
  await until('every mailbox is empty and nothing is owed', () => isEmpty(stage, ...stage.neighbours), RECOVERY_MS)
    // The check says what is left.
    .catch((error) => history.breaches.push(`1: ${error.message}`));
  await clients.stop();
  await stage.readEndings(history);
  return history;
}
