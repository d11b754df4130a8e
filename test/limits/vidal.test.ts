import { publicKeyOf, signEnvelope, ucriPayloadOf } from '@meldeweg/protocol';
import { account } from '../support/fixtures';
import { newSigningKey } from '../support/scripted-partner';
import { endpoint, message, platformFile, vidalOf } from '../support/vidal';
import { addingUp, causeOf, jsonOfSize, KIB, limits, MIB, startCapped, staysUp, times } from './limits';

const [A, B, OWNER, LISTENER, SIGNER] = times(5, (arc) => `1.2.9.${arc}`);
const CROWD = times(10_000, (arc) => `1.2.9.7.${arc}`);
const KEY = newSigningKey();
const DAY = 86_400;
let site, api;

beforeAll(async () => {
  const file = platformFile([A, B, OWNER, LISTENER, endpoint(SIGNER, { key: publicKeyOf(KEY) })], {
    accounts: [account('crowd', [CROWD[0]])],
    // A broadcast would leave a debt that refuses the next test's send.
    limits: { sendsPerSecond: 1_000_000 },
  });
  site = await startCapped({ ...file, participants: [...file.participants, ...CROWD.map((oid) => endpoint(oid))] });
  api = await vidalOf(site);
});

const send = (more) => api.post('/messages', message(A, B, more)).then(causeOf);
const own = (oid, method, path, body) => api.as(oid).try(method, path, body).then(causeOf);
const members = (count) => CROWD.slice(0, count).map((oid) => ({ oid }));

limits([
  [
    'bytes of a request',
    2 * MIB,
    (n) =>
      api
        .post(
          '/messages',
          jsonOfSize(n, (payload) => message(A, B, { payload })),
        )
        .then(causeOf),
    '413 too-large the body is larger than 2097152 bytes',
  ],
  ['seconds of lifetime', 7 * DAY, (lifetime) => send({ lifetime }), '400 invalid-request lifetime must be <= 604800'],
  ['tags', 32, (n) => send({ tags: times(n, String) }), /^400 invalid-request tags .*32/],
  ['references', 64, (n) => send({ references: times(n, () => ({ url: 'urn:a:b' })) }), /^400 .*references .*64/],
  ['addresses', 1000, (n) => send({ destinations: CROWD.slice(0, n) }), /^400 invalid-request destinations .*1000/],
  [
    'recipients',
    10_000,
    (n) => send({ destinations: ['1.2.9.7.*', ...times(n - CROWD.length, () => B)] }),
    '413 too-large it would have 10001 recipients; 10000 are allowed',
  ],
  [
    'seconds of a temporary group',
    366 * DAY,
    (lifetime) => own(A, 'POST', '/groups', { name: 'Lage', lifetime }),
    '400 invalid-request lifetime must be <= 31622400',
  ],
  [
    'members of a new group, with its owner',
    10_000,
    (n) => own(A, 'POST', '/groups', { name: 'Lage', members: members(n - 1) }),
    /^4\d\d .*10000 members/,
  ],
  [
    'instances',
    64,
    addingUp((n) => own(A, 'PUT', `/instances/i${n}`, {})),
    `409 conflict ${A} has 64 instances already`,
  ],
  [
    'aliases',
    1000,
    addingUp((n) => own(A, 'PUT', `/aliases/a${n}`, { address: B })),
    `409 conflict ${A} has 1000 aliases already`,
  ],
  [
    'groups of an owner',
    1000,
    async (n) => {
      // Making each takes as long as reading all before it.
      await site.sql(
        `INSERT INTO recipient_group (oid, name, owner, open)
         SELECT $1::text || '.0.' || n, 'Lage', $1, false FROM generate_series(1, 999) n WHERE $2::int = 1000`,
        [OWNER, n],
      );
      return own(OWNER, 'POST', '/groups', { name: 'Lage' });
    },
    `409 conflict ${OWNER} owns 1000 groups already`,
  ],
]);

test('a group takes its 10,000th member, and no further one', async () => {
  const [{ oid }] = (await api.as(A).must('GET', '/groups')).filter(({ expiresAt }) => expiresAt);
  await site.sql('INSERT INTO group_member SELECT $1, unnest($2::text[]), true, true, false', [oid, CROWD.slice(2)]);
  const add = (member) => own(A, 'PUT', `/groups/${oid}/members/${member}`, {});
  expect([await add(CROWD[0]), await add(CROWD[1])]).toEqual([
    undefined,
    '409 conflict the group has 10000 members already',
  ]);
});

test('a message of lifetime 0 arrives with 128 KiB in its envelope, and one byte more is refused', async () => {
  const socket = await api.as(LISTENER).socket();
  const pass = (length) => send({ destinations: [LISTENER], lifetime: 0, payload: 'x'.repeat(length) });
  await pass(0);
  const [empty] = await socket.has(1);
  const room = 128 * KIB - Buffer.byteLength(JSON.stringify({ ...empty, destination: undefined }));
  expect(await pass(room + 1)).toMatch(/^413 too-large .*must fit 131072 bytes/);
  expect(await pass(room)).toBeUndefined();
  expect((await socket.has(2))[1].payload).toHaveLength(room);
});

test('a frame of 4 KiB is taken, and one byte more closes the socket as too large', async () => {
  const socket = await api.as(LISTENER).socket();
  const commit = (bytes) => socket.send('{"commit":{"sequenceId":0}}'.padEnd(bytes));
  commit(4 * KIB);
  await socket.has(1, 'committed');
  commit(4 * KIB + 1);
  expect(await socket.closed).toBe(1009);
});

test('of the UCRI2 signatures of a small message, the 256th is verified and the 257th is not', async () => {
  const content = { type: 'app/note', contentType: 'application/json', payload: '{}' };
  const sign = (oid) => signEnvelope({ source: SIGNER, destinations: [oid], payload: ucriPayloadOf(content) }, KEY);
  const good = await Promise.all(CROWD.slice(0, 256).map(async (oid) => [oid, await sign(oid)]));
  const withWrongOneAfter = (count) =>
    send({ ...content, source: SIGNER, ucriSignatures: Object.fromEntries([...good.slice(0, count), [B, 'wrong']]) });
  expect(await withWrongOneAfter(255)).toContain(`wrong-signature ucriSignatures, for "${B}"`);
  expect(await withWrongOneAfter(256)).toBeUndefined();
});

staysUp(() => site);
