import { randomBytes } from 'node:crypto';
import { AlarmSender } from '../support/alarms';
import { clientAt } from '../support/endpoints';
import { Device, deviceKey, startMailServer, startPushServices } from '../support/push';
import { Site } from '../support/site';
import { platformFile, vidalOf } from '../support/vidal';
import { until } from '../support/wait';
import { medianAndSlowest } from './figures';

const [ROOM, PUSH, SEALER] = ['1.2.9.1', '1.2.9.93', '1.2.9.94'];
const DEVICES = 1000;
const RUNS = 9;

/** Milliseconds from the start of an alarm's send until every device's share is committed at the relay, and until each is signalled. */
export async function pushTimes() {
  const [mail, services] = await Promise.all([startMailServer(), startPushServices()]);
  const push = {
    oid: PUSH,
    listen: { port: 0 },
    publicUrl: 'https://alarm.example.org',
    webPush: { origins: [services.url] },
  };
  const endpoints = {
    push: { ...push, smtp: { url: mail.url, from: 'alarm@example.org' } },
    sealer: { oid: SEALER, administrators: [ROOM] },
  };
  const site = await Site.start(platformFile([ROOM], { endpoints }), { embedded: true });
  const url = `${/Push relay: (\S+)/.exec(site.process.stdout)[1]}/v1`;
  const ask = (name, question = {}) => clientAt(site, ROOM).ask(SEALER, `vidal_sealer/${name}`, question);
  const members = Array.from({ length: DEVICES }, (_, index) => `member${index}@example.org`);
  await ask('putUnit', { name: 'all', members });

  // One has a real key. Wrapping costs the same under any modulus, so the others have random ones of the web app's size.
  const real = deviceKey(3072);
  const keyOf = (index) => {
    const n = Buffer.concat([Buffer.of(0xc0), randomBytes(382), Buffer.of(1)]).toString('base64url');
    return index === 0 ? real : { key: { ...real.key, n } };
  };
  const devices = [];
  for (const [index, email] of members.entries()) {
    const device = new Device(url, { localAddress: `127.0.0.${2 + (index % 4)}` });
    devices.push(await device.register({ email, push: { endpoint: `${services.url}/push/${index}` } }, keyOf(index)));
  }
  for (const [index, device] of devices.entries())
    await device.post('/confirmation', { token: (await mail.mailTo(members[index])).token, isConfirmed: true });
  await until('the sealer knows all', async () => (await ask('devices')).devices.length === DEVICES);

  const room = new AlarmSender((await vidalOf(site)).as(ROOM));
  const times = { 'ready to fetch': [], signalled: [] };
  for (let run = 1; run <= RUNS; run++) {
    const start = performance.now();
    await room.send(SEALER, ['all'], `Probealarm ${run}`);
    const stored = async () => (await site.sql('SELECT count(*)::integer FROM push.delivery'))[0].count;
    await until('all have it', async () => (await stored()) === run * DEVICES);
    times['ready to fetch'].push(performance.now() - start);
    await until('all are signalled', () => services.signals.length >= run * DEVICES);
    times.signalled.push(services.signals.at(-1).at - start);
    if ((await devices[0].take()).text !== `Probealarm ${run}`) throw new Error('a device has another text');
  }
  return Object.fromEntries(
    Object.entries(times).map(([what, all]) => [`${DEVICES} devices ${what}`, medianAndSlowest(all)]),
  );
}
