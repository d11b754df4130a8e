import { envelope, SITE } from '../support/fixtures';
import { linkedSiteFile } from '../support/network';
import { familyOf, killAtOnce, signalAll } from '../support/processes';
import { ScriptedPartner } from '../support/scripted-partner';
import { Site } from '../support/site';
import { median, repeat, spread, tenths } from './figures';
import { connect, DATA, rate, ROOMS, warmUp } from './workloads';

const WAITING = 1_000_000;
const AT_ONCE = 250;
const PARTICIPANTS = 10_000;
const PARTNER = '1.2.8';

/** Stores further messages like a waiting one, each under an id of its own, through the function that the router calls. */
const MULTIPLY = `
  SELECT FROM message m, enqueue(ARRAY[m.mailbox], (
    SELECT json_agg(json_build_object(
      'mailbox', m.mailbox, 'destination', m.destination, 'source', m.source, 'id', gen_random_uuid(), 'digest', m.digest,
      'ack', m.ack, 'timeout', 86400, 'start', 1, 'size', octet_length(m.envelope)
    ) ORDER BY n) FROM generate_series(1, ${AT_ONCE}) n
  ), m.envelope) WHERE m.id = $1`;

/** Throughput beside a million messages for a dead recipient and a dead partner, and the time that such a site takes to start. */
export async function backlog({ seconds, rounds }) {
  const partner = await ScriptedPartner.start(PARTNER);
  const start = () => Site.start(linkedSiteFile(SITE, [partner.peer], { rooms: PARTICIPANTS }), { embedded: true });
  const [empty, full] = [await start(), await start()];
  for (const site of [empty, full]) await site.isLinked();
  partner.intercept = () => (response) => response.destroy();
  await fill(full);

  // They take turns, and the other is frozen meanwhile, so that its background work counts for itself alone.
  const signal = (site, name) => signalAll(familyOf(site.process.pid), name);
  const alone = async (site, work) => {
    const other = site === full ? empty : full;
    const ucrm = await connect(site);
    signal(other, 'SIGSTOP');
    return work(ucrm).finally(() => signal(other, 'SIGCONT'));
  };
  for (const site of [empty, full]) await alone(site, warmUp);
  const measure = (site) => alone(site, (ucrm) => rate(ucrm, 'NONE', seconds));
  const rates = await repeat(rounds, async () => [await measure(empty), await measure(full)]);
  const [without, beside] = [0, 1].map((index) => rates.map((both) => both[index]));
  await empty.process.stop();

  const [{ count, bytes }] = await full.sql(
    "SELECT count(*)::integer, pg_total_relation_size('message')::float8 AS bytes FROM message",
  );
  const [{ ended }] = await full.sql("SELECT pg_total_relation_size('trail')::float8 / count(*) AS ended FROM trail");
  const restart = async (stop) => {
    await stop(full.process);
    const before = performance.now();
    await full.up();
    return (performance.now() - before) / 1000;
  };
  const crash = ({ pid, exit }) => (killAtOnce(familyOf(pid)), exit);
  return {
    'messages/s, empty site': spread(without),
    [`messages/s, ${count} waiting`]: spread(beside),
    '% of the empty site': Math.round((100 * median(beside)) / median(without)),
    'bytes on disk for a waiting message': Math.round(bytes / count),
    'bytes on disk for an ended one': Math.round(ended),
    'start after kill -9 of all, s': tenths(await restart(crash)),
    'start after a stop, s': spread(await repeat(3, () => restart((site) => site.stop())), tenths),
  };
}

/** Half for one local mailbox, and half for 64 pairs towards the partner. */
async function fill(site) {
  const ucrm = await connect(site);
  for (let pair = 0; pair < 64; pair++) {
    for (const destination of [ucrm.room(ROOMS + 1), `${PARTNER}.${(pair & 3) + 1}`]) {
      const message = envelope(ucrm.room((pair >> 2) + 1), destination, { data: DATA, ack: 'NACK', timeout: 86_400 });
      await ucrm.send(JSON.stringify(message));
    }
  }
  const firsts = await site.sql('SELECT id FROM message WHERE source <> $1 ORDER BY id', [SITE]);
  let batches = 0;
  const multiply = async () => {
    while (batches * AT_ONCE < WAITING) await site.sql(MULTIPLY, [firsts[batches++ % firsts.length].id]);
  };
  await Promise.all([multiply(), multiply()]);
}
