// npm run soak -- [--minutes 30]
// Steady load on `meldeweg up`. Trails are kept for 0 days here, so that all that is left to grow is a leak.
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { connect } from 'nats';
import { connectionOptions } from '../../packages/bus/src/address';
import { megabytes } from '../bench/processor';
import { atEnd, runScript } from '../support/cleanup';
import { siteFile } from '../support/fixtures';
import { recordedPid } from '../support/processes';
import { Site } from '../support/site';
import { isEmpty } from '../support/traffic';
import { until } from '../support/wait';
import { History } from './history';
import { ROOMS, startClients } from './workload';

const SAMPLES = 90;
/** By how much the last third's peak may pass the second third's: a share, and an amount. The first third warms up. */
const LEEWAY = {
  'Node MB': [0.1, 0],
  'NATS MB': [0.1, 5],
  'tables MB': [0.1, 2],
  rows: [0.25, 500],
  'stream messages': [0, 100],
};

async function sample(site, streams) {
  const [tables] = await site.sql(
    `SELECT round(sum(pg_total_relation_size(oid)) / 1e6)::integer AS "tables MB",
            sum((xpath('//count/text()', query_to_xml('SELECT count(*) FROM ' || oid::regclass, false, false, '')))[1]::text::integer)::integer AS rows
     FROM pg_class WHERE relkind = 'r' AND relnamespace = 'public'::regnamespace`,
  );
  return {
    'Node MB': megabytes(site.process.pid, 'VmRSS'),
    'NATS MB': megabytes(recordedPid(site.dataDir, 'nats'), 'VmRSS'),
    ...tables,
    'stream messages': (await streams.list().next()).reduce((sum, { state }) => sum + state.messages, 0),
  };
}

async function main() {
  const minutes = Number(parseArgs({ options: { minutes: { type: 'string', default: '30' } } }).values.minutes);
  if (!(minutes > 0)) throw new Error('--minutes takes a number above 0');
  const site = await Site.start(siteFile({ rooms: ROOMS, retention: { trailDays: 0 } }), { embedded: true });
  const nats = await connect(connectionOptions(site.backends.NATS_URL));
  atEnd(() => nats.close());
  const { streams } = await nats.jetstreamManager();
  const history = new History();
  const clients = startClients(history, site.url, { inFlight: 4, pauseMs: 100 });

  const samples = [];
  while (samples.length < SAMPLES) {
    await sleep((minutes * 60_000) / SAMPLES);
    samples.push(await sample(site, streams));
    console.log(history.accepted, 'accepted;', JSON.stringify(samples.at(-1)));
  }
  await clients.stopSending();
  await until('all has ended', () => isEmpty(site));
  await clients.stop();

  const peaks = Object.entries(LEEWAY).map(([what, [share, amount]]) => {
    const peakOf = (third) =>
      Math.max(...samples.slice((third * SAMPLES) / 3, ((third + 1) * SAMPLES) / 3).map((one) => one[what]));
    const [first, second, last] = [0, 1, 2].map(peakOf);
    return { what, first, second, last, isFlat: last <= second * (1 + share) + amount };
  });
  const lost = history.streams.reduce(
    (sum, { expires, accepted, arrivals }) => sum + (expires ? 0 : accepted - new Set(arrivals).size),
    0,
  );
  console.table(peaks);
  console.log(
    `${history.accepted} accepted, ${lost} lost, ${history.failures} failed requests`,
    history.breaches.slice(0, 20),
  );
  if (peaks.some(({ isFlat }) => !isFlat) || lost > 0 || history.breaches.length > 0) process.exitCode = 1;
}

runScript(main);
