import { VidalClient } from '@meldeweg/client';
import { startCable } from '../support/cable';
import { participant } from '../support/fixtures';
import { ABROAD, DISTRICT, Mesh, NORTH, RING, SOUTH } from '../support/mesh';
import { until } from '../support/wait';
import { median, medianAndSlowest, repeat } from './figures';
import { connect, latencies, LOGIN, rate, ROOMS, warmUp } from './workloads';

const FAILOVERS = 5;
const [LISTENER, CALLER] = ['1.2.2', '1.2.7.2'];
const rooms = (oid) => Array.from({ length: ROOMS }, (_, index) => participant(`${oid}.${index + 1}`));

/** Four sites in a ring: rates and latency at a mirror and across a link, and the time that a client's move takes. */
export async function meshFigures({ seconds }) {
  const state = { entries: [...rooms('1.2.1'), LISTENER] };
  const plan = { [NORTH]: state, [SOUTH]: state, [DISTRICT]: { entries: [...rooms('1.2.7.1'), CALLER] } };
  const mesh = await Mesh.start({ ...plan, [ABROAD]: { entries: rooms('1.3.1') } }, RING);
  const [north, , district, abroad] = await Promise.all(
    mesh.all.map(({ site, owns }) => connect({ url: site.url, oid: `${owns}.1` })),
  );
  const across = {
    ...abroad,
    send: district.send,
    room: (number) => (number <= ROOMS / 2 ? district : abroad).room(number),
  };
  const results = {};
  for (const [name, ucrm] of Object.entries({ 'at a mirror': north, 'across a link': across })) {
    await warmUp(ucrm);
    const throughput = Math.round(await rate(ucrm, 'NONE', seconds));
    await mesh.settles();
    results[name] = { 'messages/s': throughput, 'median ms': Math.round(median(await latencies(ucrm))) };
  }
  for (const isSilent of [false, true]) {
    const times = await repeat(FAILOVERS, () => failover(mesh, isSilent));
    results[`failover, ${isSilent ? 'silent' : 'reset'}`] = medianAndSlowest(times);
  }
  return results;
}

/**
 * From the kill of a client's site until it handles, from the mirror, what the district sent right after. The district's way
 * to the mirror led through that site. `isSilent`: no connection is reset, as when the host is lost.
 */
async function failover(mesh, isSilent) {
  const [north, south, district] = mesh.all;
  await district.goes(SOUTH, NORTH, SOUTH);
  const cable = await startCable(north.site.vidalUrl);
  const client = new VidalClient({ url: cable.url, backupUrls: [south.site.vidalUrl], oid: LISTENER, ...LOGIN });
  const [handledAt, stop] = [{}, new AbortController()];
  const onMessage = ({ envelope }) => void (handledAt[envelope.payload] = performance.now());
  const loop = client.listen({ signal: stop.signal, onMessage, onUntrusted: onMessage });
  await district.as(CALLER).send(LISTENER, { payload: 'before' });
  await until('it listens', () => handledAt.before);
  await mesh.settles();

  if (isSilent) for (const one of [cable, ...mesh.cablesOf(NORTH)]) one.mute();
  const start = performance.now();
  await north.crash();
  await district.as(CALLER).send(LISTENER, { payload: 'after' });
  await until('it has moved', () => handledAt.after);

  stop.abort();
  await loop;
  await client.close();
  await north.up();
  await mesh.heal();
  return handledAt.after - start;
}
