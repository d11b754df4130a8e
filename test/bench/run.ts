// npm run bench -- [--seconds 10] [--only ucri2|groups|mesh|push] [--url URL --username NAME --secret SECRET [--oid 1.2.9]]
// Measures `meldeweg up` and, given its address, another UCRM whose account holds OID.1 to OID.16.
import { parseArgs } from 'node:util';
import { cleanUp } from '../support/cleanup';
import { SITE, siteFile } from '../support/fixtures';
import { Site } from '../support/site';
import { groupTimes } from './group';
import { linkRate } from './link';
import { meshFigures } from './mesh';
import { pushTimes } from './push';
import { connect, ENVELOPE_BYTES, latencies, rate, ROOMS } from './workloads';

const text = { type: 'string' };
const { values } = parseArgs({
  options: { seconds: text, only: text, url: text, username: text, secret: text, oid: text },
});
const seconds = Number(values.seconds ?? 10);

async function measure(target) {
  const ucrm = await connect(target);
  // Warms up.
  await rate(ucrm, 'NONE', 5);
  const throughput = await rate(ucrm, 'NONE', seconds);
  const receipts = await rate(ucrm, 'ALL', seconds);
  const samples = await latencies(ucrm);
  await ucrm.close();
  const percentile = (share) => Number(samples[Math.floor(samples.length * share)].toFixed(1));
  return {
    'messages/s': Math.round(throughput),
    'receipts/s': Math.round(receipts),
    'latency p50 ms': percentile(0.5),
    'latency p95 ms': percentile(0.95),
  };
}

async function main() {
  const parts = {
    ucri2,
    groups: async () => console.table(await groupTimes()),
    mesh: async () => console.table(await meshFigures(seconds)),
    push: async () => console.table(await pushTimes()),
  };
  for (const name of values.only ? [values.only] : Object.keys(parts)) await parts[name]();
}

async function ucri2() {
  const site = await Site.start(siteFile({ rooms: ROOMS }), { embedded: true });
  const results = { Meldeweg: await measure({ url: site.url, username: 'all', secret: 'secret of all', oid: SITE }) };
  await site.process.stop();
  results.Meldeweg['link messages/s'] = Math.round(await linkRate(seconds));
  if (values.url) results[values.url] = await measure({ oid: SITE, ...values });
  console.log(`Envelopes of ${ENVELOPE_BYTES} bytes, ${seconds} s for each rate.`);
  console.table(results);
}

void main().finally(cleanUp);
