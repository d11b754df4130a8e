import { toUcri } from '@meldeweg/protocol';
import { envelope, participant, SITE } from '../support/fixtures';
import { linkedSiteFile } from '../support/network';
import { forwarded, ScriptedPartner } from '../support/scripted-partner';
import { endpoint, message, vidalOf } from '../support/vidal';
import { until } from '../support/wait';
import { causeOf, jsonOfSize, limits, MIB, startCapped, staysUp, times } from './limits';

const [A, REMOTE, REMOTE_ENDPOINT] = ['1.2.9.1', '1.2.8.1', '1.2.8.100'];
const SENDER = '1.2.9.100';
let site, all, partner, vidal;

function fileWith(...partners) {
  const file = linkedSiteFile(
    SITE,
    partners.map(({ peer }) => peer),
    { participants: [endpoint(SENDER)] },
  );
  file.accounts[0].oids.push(SENDER);
  return file;
}

beforeAll(async () => {
  partner = await ScriptedPartner.start('1.2.8', 65);
  partner.entries.push(endpoint(REMOTE_ENDPOINT));
  site = await startCapped(fileWith(partner));
  await site.isLinked();
  [all, vidal] = [await site.login('all'), await vidalOf(site)];
});

const hasTaken = ({ messageId }) =>
  until('it is taken', () => partner.taken.find((one) => one.messageId === messageId));

limits([
  [
    'bytes of a request from a partner',
    MIB,
    async (n) => {
      const body = jsonOfSize(n, (description) => forwarded(REMOTE, A, { description }));
      return causeOf(await (await site.loginAs(partner.oid)).trySend(body));
    },
    '400 480 the body is larger than 1048576 bytes',
  ],
  [
    'bytes of an envelope for a partner, as filled in',
    MIB,
    async (n) => {
      const filled = Buffer.byteLength((await all.trySend(envelope(A, REMOTE, { description: '' }))).text);
      const answer = await all.trySend(envelope(A, REMOTE, { description: 'x'.repeat(n - filled) }));
      return causeOf(answer) ?? void expect(Buffer.byteLength(JSON.stringify(await hasTaken(answer.body)))).toBe(n);
    },
    /^400 460 for a partner, the envelope must fit 1048576 bytes/,
  ],
  [
    'bytes of a VIDaL message in its UCRI2 form, less 10,000 for the addressing',
    MIB - 10_000,
    async (n) => {
      const send = (length) =>
        vidal.post('/messages', message(SENDER, REMOTE_ENDPOINT, { payload: 'x'.repeat(length) }));
      const empty = JSON.parse((await hasTaken((await send(0)).body)).payload.data);
      const answer = await send(n - JSON.stringify(toUcri({ ...empty, serial: undefined }, { form: 'vidal' })).length);
      return causeOf(answer) ?? void (await hasTaken(answer.body));
    },
    /^413 too-large .*must fit 1048576 bytes/,
  ],
]);

test('64 pairs are in flight at once, and the 65th follows when one has ended', async () => {
  const held = [];
  partner.intercept = ({ path }) => path === '/messaging/send' && new Promise((resolve) => held.push(resolve));
  const sent = await Promise.all(times(65, (arc) => all.send(envelope(A, `1.2.8.${arc}`))));
  await until('64 are in flight', () => held.length >= 64);
  // By the end of another message's way, the site has had its chance to send more.
  await all.take((await all.send(envelope(A, '1.2.9.2'))).destinations[0]);
  expect(held).toHaveLength(64);
  held[0]();
  await until('the last is in flight', () => held.length === 65);
  for (const release of held) release();
  await Promise.all(sent.map(hasTaken));
});

test('a registry of 50,000 entries in 32 MiB is stored, and none with an entry or a byte more', async () => {
  const listing = async (oid, count, bytes) => {
    const other = await ScriptedPartner.start(oid, 0);
    const commParticipants = [...other.entries, ...times(count - 1, (arc) => participant(`${oid}.${arc}`))];
    const body = JSON.stringify({ commParticipants }).padEnd(bytes);
    other.intercept = ({ path }) => path === '/registry' && { status: 200, body };
    return other;
  };
  const has = async (oid) => (await all.get(`/registry/${oid}`)).status === 200;

  await site.reload(fileWith(await listing('1.3', 2, 32 * MIB + 1)));
  await site.process.prints(/the answer is larger than 33554432 bytes/);
  await site.reload(fileWith(await listing('1.4', 50_001, 0)));
  await site.process.prints(/its registry has more than 50000 entries/);
  await site.reload(fileWith(await listing('1.5', 50_000, 32 * MIB)));
  await until(
    () => `it is stored:\n${site.process.stderr}`,
    () => has('1.5.49999'),
  );
});

staysUp(() => site);
