import { setTimeout as sleep } from 'node:timers/promises';
import { envelope, siteFile } from '../support/fixtures';
import { Site } from '../support/site';
import { until } from '../support/wait';
import { percentile, tenths } from './figures';
import { megabytes, meter, partsOf } from './processor';
import { connect, DATA, warmUp } from './workloads';

const PARTICIPANTS = 10_000;
const PER_SECOND = 200;
const POLL_SECONDS = 30;
/** Every poll runs out twice. */
const SECONDS = 2 * POLL_SECONDS + 5;

/** Every participant long-polls over a connection of its own, while messages go to one after the other. */
export async function national() {
  const site = await Site.start(siteFile({ rooms: PARTICIPANTS }), { embedded: true });
  const ucrm = await connect(site);
  await warmUp(ucrm);
  return {
    'they came over 30 s': await measure(site, ucrm, POLL_SECONDS),
    'they came at once': await measure(site, ucrm, 0),
  };
}

async function measure(site, ucrm, arrivalSeconds) {
  const [{ start }] = await site.sql('SELECT now() AS start');
  const [dueAt, times] = [new Map(), []];
  const began = performance.now();
  let [isOver, hasProbe] = [false, false];
  const lines = Array.from({ length: PARTICIPANTS }, () => ucrm.apart());
  const polling = Promise.all(
    lines.map(async (line, index) => {
      await sleep((index * arrivalSeconds * 1000) / PARTICIPANTS);
      const oid = ucrm.room(index + 1);
      while (!isOver) {
        const messages = await line.receive(oid, POLL_SECONDS);
        for (const { description } of messages) {
          if (description === 'probe') hasProbe = true;
          else times.push(performance.now() - dueAt.get(description));
        }
        if (messages.length > 0) await line.commit(oid, messages.at(-1));
      }
    }),
  ).catch((error) => (isOver ? undefined : Promise.reject(error)));
  const unlessFailed = (work) => Promise.race([work, polling]);
  const polled = async () =>
    (await site.sql('SELECT count(*)::integer FROM presence WHERE polled_at > $1', [start]))[0].count;
  await unlessFailed(sleep(arrivalSeconds * 1000));
  await unlessFailed(until('all poll', async () => (await polled()) === PARTICIPANTS));
  // Its poll's next look queues behind the first looks of all others.
  await ucrm.send(JSON.stringify(envelope(ucrm.room(1), ucrm.room(2), { data: DATA, description: 'probe' })));
  await unlessFailed(until('all wait', () => hasProbe));
  const arrivalMs = performance.now() - began;

  // A message's time counts from when it was due, so a sender that falls behind hides no delay.
  const [begin, used, sends] = [performance.now(), meter(partsOf(site)), []];
  for (let count = 0; count < SECONDS * PER_SECOND; count++) {
    const due = begin + (count * 1000) / PER_SECOND;
    while (due > performance.now()) await sleep(due - performance.now());
    const [source, destination] = [count, count * 7919 + 1].map((number) => ucrm.room((number % PARTICIPANTS) + 1));
    dueAt.set(String(count), due);
    sends.push(ucrm.send(JSON.stringify(envelope(source, destination, { data: DATA, description: String(count) }))));
  }
  await Promise.all(sends);
  await unlessFailed(until('all have arrived', () => times.length === sends.length));
  const { Node, Postgres } = used(SECONDS * 10_000);
  await until('all are committed', async () => (await site.sql('SELECT FROM message')).length === 0);
  isOver = true;
  await Promise.all(lines.map((line) => line.close()));
  return {
    'all wait after, s': tenths(arrivalMs / 1000),
    'p50 ms': tenths(percentile(times, 0.5)),
    'p99 ms': tenths(percentile(times, 0.99)),
    'slowest ms': Math.round(Math.max(...times)),
    'Node, peak MB': megabytes(site.process.pid, 'VmHWM'),
    'Node, % of a core': Node,
    'Postgres, % of a core': Postgres,
  };
}
