import { siteFile } from '../support/fixtures';
import { Site } from '../support/site';
import { median, percentile, spread, tenths } from './figures';
import { connect, latencies, rate, ROOMS, warmUp } from './workloads';

/** The three workloads on `meldeweg up` and on a peer, if there is one. The two take turns, so that a slow minute hits both. */
export async function comparison({ seconds, rounds, peer }) {
  const site = await Site.start(siteFile({ rooms: ROOMS }), { embedded: true });
  const ucrms = [await connect(site), ...(peer ? [await connect(peer)] : [])];

  const inTurns = async (times, measure) => {
    const samples = ucrms.map(() => []);
    for (let round = 0; round < times; round++)
      for (const [index, ucrm] of ucrms.entries()) samples[index].push(await measure(ucrm));
    return samples;
  };
  const row = ([own, other], show, figure = median) => ({
    Meldeweg: show(own),
    ...(other && { peer: show(other), 'Meldeweg / peer': Number((figure(own) / figure(other)).toFixed(2)) }),
  });
  const results = {};
  // First, for after the rates a site is not idle: Postgres cleans up and writes out.
  await inTurns(1, warmUp);
  const times = (await inTurns(rounds, latencies)).map((samples) => samples.flat());
  for (const percent of [50, 95]) {
    const figure = (samples) => percentile(samples, percent / 100);
    results[`latency p${percent} ms`] = row(times, (samples) => tenths(figure(samples)), figure);
  }
  for (const [name, ack] of Object.entries({ 'messages/s': 'NONE', 'receipts/s': 'ALL' })) {
    await inTurns(1, (ucrm) => warmUp(ucrm, ack));
    results[name] = row(await inTurns(rounds, (ucrm) => rate(ucrm, ack, seconds)), spread);
  }
  return results;
}
