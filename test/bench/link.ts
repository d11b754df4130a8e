import { setTimeout as sleep } from 'node:timers/promises';
import { envelope, SITE } from '../support/fixtures';
import { linkedSiteFile } from '../support/network';
import { ScriptedPartner } from '../support/scripted-partner';
import { Site } from '../support/site';
import { until } from '../support/wait';
import { connect, DATA } from './workloads';

const PAIRS = 64;
const ROUND_TRIP_MS = 50;

/** Messages a second that reach a partner which answers after 50 ms, while 64 pairs keep sending. */
export async function linkRate({ seconds }) {
  const partner = await ScriptedPartner.start('1.2.8', 8);
  partner.intercept = () => sleep(ROUND_TRIP_MS);
  const site = await Site.start(linkedSiteFile(SITE, [partner.peer], { rooms: 8 }), { embedded: true });
  await site.isLinked();
  const ucrm = await connect(site);

  let sent = 0;
  const start = performance.now();
  const senders = Array.from({ length: PAIRS }, async (_, pair) => {
    const body = JSON.stringify(envelope(ucrm.room((pair >> 3) + 1), `1.2.8.${(pair & 7) + 1}`, { data: DATA }));
    for (; performance.now() - start < seconds * 1000; sent++) await ucrm.send(body);
  });
  await Promise.all(senders);
  await until('all have arrived', () => partner.taken.length >= sent, 120_000);
  return { 'messages/s': Math.round((sent * 1000) / (performance.now() - start)) };
}
