import { createHash } from 'node:crypto';
import { clientAt } from '../support/endpoints';
import { fixedPort } from '../support/ports';
import { Device, deviceKey, startMailServer } from '../support/push';
import { platformFile } from '../support/vidal';
import { addingUp, causeOf, failureOf, KIB, limits, startCapped, staysUp, times } from './limits';

const [BOSS, PUSH, SEALER] = ['1.2.9.1', '1.2.9.93', '1.2.9.94'];
const KEY = deviceKey();
let site, url, busy, stranger;
let addresses = 0;

beforeAll(async () => {
  const [port, mail] = [await fixedPort(), await startMailServer()];
  url = `http://127.0.0.1:${port}/v1`;
  const push = {
    ...{ oid: PUSH, senders: [SEALER], listen: { port }, publicUrl: 'https://alarm.example.org' },
    smtp: { url: mail.url, from: 'alarm@example.org' },
  };
  site = await startCapped(
    platformFile([BOSS], { endpoints: { push, sealer: { oid: SEALER, administrators: [BOSS] } } }),
  );
  stranger = new Device(url, { localAddress: '127.0.0.2' });
});

const registration = (more = {}) => ({ email: `${++addresses}@example.org`, type: 'IOS', key: KEY.key, ...more });
const register = (body) => new Device(url).post('/devices', body).then(causeOf);
const newDevice = (more = {}) => new Device(url).register(registration(more), KEY);

function withModulusOf(bits) {
  const modulus = Buffer.alloc(Math.ceil(bits / 8), 0xff);
  modulus[0] >>= 8 * modulus.length - bits;
  return register(registration({ key: { ...KEY.key, n: modulus.toString('base64url') } }));
}

/** The token is put where a mail would put it. */
async function confirmAnother() {
  const device = await newDevice({ email: 'ten@example.org' });
  const hash = createHash('sha256').update(device.id).digest();
  await site.sql('UPDATE push.device SET mail_token = $2, mail_at = NULL WHERE id = $1', [device.id, hash]);
  return causeOf(await device.post('/confirmation', { token: device.id, isConfirmed: true }));
}

limits([
  ['bytes of a body', 32 * KIB, (n) => register(JSON.stringify(registration()).padEnd(n)), /^413 .*too large/],
  ['bits of a key, at least', 2048, withModulusOf, '400 key has 2047 bits', -1],
  ['bits of a key, at most', 4096, withModulusOf, /^400 .*2,048 to 4,096 bits/],
  [
    'unconfirmed devices of an address',
    5,
    addingUp(() => register(registration({ email: 'five@example.org' }))),
    '429 an address may have 5 unconfirmed devices a day',
  ],
  ['devices of an address', 10, addingUp(confirmAnother), '409 an address may have 10 devices'],
  [
    'requests of a device in a minute',
    300,
    // A device that registers asks once for its code.
    addingUp(async (n) => (n === 1 ? void (busy = await newDevice()) : causeOf(await busy.get('/device')))),
    '429 one device may make 300 such requests a minute',
  ],
  [
    'requests of an IP address in a minute',
    1200,
    addingUp(() => stranger.get('/device').then((answer) => (answer.status === 401 ? undefined : causeOf(answer)))),
    '429 one address may make 1200 such requests a minute',
  ],
  [
    'members of all units',
    20_000,
    (n) =>
      failureOf(async () => {
        const members = times(n, (number) => `m${number}@example.org`);
        const boss = clientAt(site, BOSS);
        for (let at = n === 20_000 ? 0 : 20_000; at < n; at += 10_000)
          await boss.ask(SEALER, 'vidal_sealer/putUnit', { name: `u${at}`, members: members.slice(at, at + 10_000) });
      }),
    'all units together may have 20000 members',
  ],
]);

test('an answer holds 20 of 21 alarms, and a device may wait 30 seconds for it and not 31', async () => {
  const device = await newDevice();
  await site.sql(
    `WITH added AS (
       INSERT INTO push.parcel (id, sender, ref, sender_key, signed)
       SELECT gen_random_uuid(), $2, gen_random_uuid(), '{}', 'a' FROM generate_series(1, 21) RETURNING id
     ) INSERT INTO push.delivery (device, parcel, wrapped) SELECT $1, id, 'a' FROM added`,
    [device.id, SEALER],
  );
  const alarms = await device.fetch(30);
  expect(alarms).toHaveLength(20);
  expect((await device.get(`/device/alarms?after=${alarms.at(-1).seq}`)).body.alarms).toHaveLength(1);
  expect(causeOf(await device.get('/device/alarms?wait=31'))).toMatch(/^400 .*wait at most 30 seconds/);
});

staysUp(() => site);
