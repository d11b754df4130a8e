import { randomBytes, randomUUID } from 'node:crypto';
import { request } from 'node:http';
import { publicKeyOf, signMessage, vidalOpenApi } from '@meldeweg/protocol';
import { Validator } from '@seriousme/openapi-schema-validator';
import { adminOf } from '../support/admin';
import { account, dataOf, envelope } from '../support/fixtures';
import { capAlert, describeWithFormats, readFormat } from '../support/formats';
import { newSigningKey } from '../support/scripted-partner';
import { Site } from '../support/site';
import { endpoint, message, payloadsOf, platformFile, refusalsOf, verdict, VidalApi, vidalOf } from '../support/vidal';
import { until } from '../support/wait';

const KEY = newSigningKey();
const [SIGNER, KEEPER, SMALL, GATE] = ['1.2.9.101', '1.2.9.102', '1.2.9.103', '1.2.9.104'];
const POOL = Array.from({ length: 90 }, (_, index) => `1.2.9.${index + 1}`);
const NATIVE = { type: 'incident_transfer/incident', contentType: 'application/json' };
let site, api;
let used = 0;
/** Endpoints that no other test has touched. */
const fresh = (count = 2) => POOL.slice(used, (used += count)).map(api.as);
const bodiesOf = async ({ messageId }) =>
  (await site.sql('SELECT FROM shared_body WHERE message_id = $1', [messageId])).length;

beforeAll(async () => {
  const special = [
    endpoint(SIGNER, { key: publicKeyOf(KEY) }),
    endpoint(KEEPER, { keepSent: true }),
    endpoint(SMALL, { limits: { mailboxMessages: 1 } }),
    endpoint(GATE, { subAddresses: true }),
  ];
  const messageTypes = [
    { type: 'alarm', priority: 7, lifetime: 120 },
    { type: 'position', lifetime: 0 },
  ];
  site = await Site.start(
    platformFile([...POOL, ...special], { messageTypes, accounts: [account('first', [POOL[0]])] }),
  );
  api = await vidalOf(site);
});

test('the gateway serves a valid OpenAPI 3.1 document', async () => {
  const { body } = await new VidalApi(site.vidalUrl).get('/openapi.json');
  expect(await new Validator().validate(body)).toEqual({ valid: true });
  expect(Object.keys(body.paths)).toEqual(Object.keys(vidalOpenApi('').paths));
});

describe('the envelope', () => {
  test('3.8.12: every attribute arrives, and the platform adds names and a counter', async () => {
    const [a, b] = fresh();
    const written = {
      ...{
        messageId: randomUUID(),
        timestamp: '2026-03-01T08:15:00+01:00',
        sourceAddition: 'S2',
        priority: 3,
        lifetime: 600,
      },
      ...{
        type: 'lagekarte',
        typeVersion: '2',
        businessVersion: '2026-1',
        identVector: ['Hochwasser', 'Rur'],
        secure: true,
      },
      ...{ tags: ['hafen-feuer', 'sec:56ad6483dc40a'], description: 'Zeile 1\nZeile 2\u0000', ack: 'NONE' },
      references: [
        { url: 'https://karten.example.org/1.tif', contentType: 'image/tiff', size: 5e9, sha256: 'a'.repeat(64) },
      ],
    };
    const report = await a.send({ address: b.oid, addition: 'Stabsraum' }, written);
    await a.send(b.oid);
    const [first, second] = await b.take(2);
    expect(first).toEqual({
      ...message(a.oid, { address: b.oid, addition: 'Stabsraum', name: `ELS ${b.oid}` }, written),
      ...{ encoding: 'utf8', serial: 1, sourceName: `ELS ${a.oid}`, destination: b.oid, sequenceId: 1 },
    });
    expect(report).toMatchObject({ serial: 1, recipients: [{ oid: b.oid, form: 'vidal' }], refused: [] });
    expect(second).toMatchObject({ serial: 2, priority: 0, lifetime: 3600, secure: false, tags: [] });
  });

  test('any bytes arrive unchanged', async () => {
    const [a, b] = fresh();
    const [bytes, text] = [randomBytes(1_400_000).toString('base64'), '\uFEFFa\r\n\u0000"\\😀 1e400'];
    await a.send(b.oid, { contentType: 'image/png', encoding: 'base64', payload: bytes });
    await a.send(b.oid, { payload: text });
    expect(payloadsOf(await b.take(2))).toEqual([bytes, text]);
  });

  test.each([
    [{ priorty: 1 }, '400 invalid-request', 'priorty is not a known key'],
    [{ priority: 10 }, '400 invalid-request', 'priority must be <= 9'],
    [{ lifetime: 604_801 }, '400 invalid-request', 'lifetime must be <= 604800'],
    [{ destinations: ['1.2.*.4'] }, '400 invalid-request', 'destinations[0] must be the OID of an endpoint or group'],
    [{ destinations: [{ addition: 'x' }] }, '400 invalid-request', 'destinations[0].address is missing'],
    [{ tags: ['a\u0000'] }, '400 invalid-request', 'tags[0] must be one line'],
    [{ encoding: 'base64', payload: 'a b' }, '400 invalid-request', 'must be Base64'],
    [{ payload: '\ud800' }, '400 invalid-request', 'half a surrogate pair'],
    [{ payload: 'x'.repeat(2 * 1024 * 1024) }, '413 too-large', 'larger than 2097152 bytes'],
    [{ lifetime: 0, ack: 'ALL' }, '400 invalid-request', 'can have no receipts'],
    [{ lifetime: 0, payload: 'x'.repeat(128 * 1024) }, '413 too-large', 'must fit 131072 bytes'],
    [{ type: 'transport_layer_messages/message_delivery_status' }, '403 forbidden', 'only a site may send'],
    [{ type: 'vidal_platform/invitation' }, '403 forbidden', 'only a site may send'],
    [{ source: '1.2.8.1' }, '403 forbidden', 'is not an OID of'],
    [{ destinations: ['1.2.9.999'] }, '404 not-found', 'neither in the registry nor a group'],
  ])('bad input %# gets a problem that names its cause', async (more, expected, detail) => {
    const answer = await api.as(POOL[0]).trySend(POOL[1], more);
    expect([verdict(answer), answer.body.detail]).toEqual([expected, expect.stringContaining(detail)]);
  });

  test("a token holds for its own API and its account's endpoints alone", async () => {
    const other = new VidalApi(site.vidalUrl);
    other.token = (await site.login('all')).token;
    expect(verdict(await other.get('/registry'))).toBe('401 unauthorized');
    const stranger = (await vidalOf(site, 'first')).as(POOL[1]);
    for (const path of ['/receive', '/groups', '/ping'])
      expect(verdict(await stranger.try('POST', path))).toBe('403 forbidden');
    await expect(stranger.socket()).rejects.toThrow('403');
    expect(verdict(await api.as(POOL[0]).try('POST', '/commit', { destination: POOL[1], sequenceId: 9 }))).toBe(
      '403 forbidden',
    );
    expect(verdict(await api.get('/nothing'))).toBe('404 not-found');
  });

  test('a resend leaves one copy with the same serial, and other content under its id is refused', async () => {
    const [a, b, c] = fresh(3);
    const messageId = randomUUID();
    const first = await a.send([b.oid, c.oid], { messageId });
    await c.take();
    expect((await a.send([b.oid, c.oid], { messageId })).serial).toBe(first.serial);
    for (const change of [{ payload: 'other' }, { priority: 9 }])
      expect(verdict(await a.trySend([b.oid, c.oid], { messageId, ...change }))).toBe('409 conflict');
    expect([await b.receive(), await c.receive()]).toMatchObject([
      [{ messageId }],
      [{ messageId, serial: first.serial }],
    ]);
  });

  test('a full mailbox keeps the message from nobody else, and a resend fills the gap', async () => {
    const [a, b] = fresh();
    await a.send(SMALL);
    const refusal = await a.trySend(SMALL, { keepCopy: true });
    expect([verdict(refusal), refusalsOf(refusal.body), await a.receive({ box: 'sent' })]).toEqual([
      '503 full',
      [`${SMALL} full`],
      [],
    ]);
    await a.must('POST', '/groups', { name: 'Voll', members: [{ oid: SMALL }] });
    await until('the invitation is dropped', async () => (await site.sql('SELECT FROM outbox')).length === 0);
    const report = await a.send([SMALL, b.oid]);
    expect(refusalsOf(report)).toEqual([`${SMALL} full`]);
    await api.as(SMALL).take();
    expect((await a.send([SMALL, b.oid], { messageId: report.messageId })).refused).toEqual([]);
    expect([await api.as(SMALL).receive(), await b.receive()].map(({ length }) => length)).toEqual([1, 1]);
  });

  test('a signature that no recipient could verify is refused', async () => {
    const [b] = fresh(1);
    const written = message(SIGNER, b.oid, { messageId: randomUUID(), timestamp: new Date().toISOString() });
    const signature = await signMessage(written, KEY);
    for (const change of [
      { payload: 'other' },
      { tags: ['x'] },
      { timestamp: undefined },
      { source: b.oid },
      { destinations: ['@b'] },
      { ...NATIVE, signature: undefined, ucriSignatures: { [b.oid]: 'x' } },
    ])
      expect(verdict(await api.post('/messages', { ...written, signature, ...change }))).toBe('400 wrong-signature');
    expect((await api.must('POST', '/messages', { ...written, signature })).recipients).toMatchObject([
      { signature: 'kept' },
    ]);
  });
});

describe('priority and lifetime', () => {
  test('3.11.1: an urgent message overtakes a backlog, and those of one priority keep their order', async () => {
    const [a, b] = fresh();
    for (const [payload, more] of [
      ['1'],
      ['2'],
      ['3', { priority: 2 }],
      ['4', { type: 'alarm' }],
      ['5', { priority: 2 }],
      ['6'],
    ])
      await a.send(b.oid, { payload, ...more });
    const messages = await b.take(6);
    expect(payloadsOf(messages)).toEqual(['4', '3', '5', '1', '2', '6']);
    expect(messages[0]).toMatchObject({ priority: 7, lifetime: 120, sequenceId: 1 });
  });

  test("one account's broadcasts do not hold up an urgent message", async () => {
    const crowd = POOL.slice(-25);
    const [a, b] = fresh();
    const answered = [];
    const broadcasts = Array.from({ length: 60 }, () => a.send(crowd).then(() => answered.push('broadcast')));
    await Promise.race(broadcasts);
    await Promise.all([b.oid, crowd].map((to) => a.send(to, { priority: 9 }).then(() => answered.push('urgent'))));
    await Promise.all(broadcasts);
    expect(answered.at(-1)).toBe('broadcast');
  });

  test("a message ends with its sender's lifetime: each recipient's receipt is 504, and the body is gone", async () => {
    const [a, b, c] = fresh(3);
    const report = await a.send([b.oid, c.oid], { type: 'alarm', lifetime: 1, ack: 'NACK' });
    const receipts = (await a.take(2)).map(({ payload }) => JSON.parse(payload));
    expect(receipts.map(({ destination }) => destination).sort()).toEqual([b.oid, c.oid].sort());
    expect(receipts).toMatchObject(Array(2).fill({ refMessageId: report.messageId, statusCode: 504 }));
    expect([await b.receive(), await bodiesOf(report)]).toEqual([[], 0]);
  });

  test('3.5.3: lifetime 0 reaches every instance that listens, and nobody else, and leaves no trace', async () => {
    const [a, b, c] = fresh(3);
    const polling = b.receive({ maxDelay: 30 });
    await site.hasPolled(b.oid);
    const socket = await b.socket();
    const report = await a.send([b.oid, c.oid], { type: 'position', keepCopy: true });
    for (const [passing] of [await polling, await socket.has(1)]) {
      expect(passing).toMatchObject({ messageId: report.messageId, lifetime: 0, destination: b.oid });
      expect(passing.sequenceId).toBeUndefined();
    }
    expect([await b.receive(), await c.receive(), await a.receive({ box: 'sent' })]).toEqual([[], [], []]);
    const stored = ['message', 'shared_body', 'trail'].map((table) => `SELECT FROM ${table} WHERE source = $1`);
    expect(await site.sql(stored.join(' UNION ALL '), [a.oid])).toEqual([]);
  });
});

test('3.5.3: a sender keeps a copy if it asks or is set to, apart from what it receives', async () => {
  const [a, b] = fresh();
  const keeper = api.as(KEEPER);
  await a.send(b.oid, { payload: 'not kept' });
  const kept = await a.send(b.oid, { payload: 'kept', keepCopy: true });
  await keeper.send(b.oid, { payload: 'by default' });
  await keeper.send(b.oid, { payload: 'not this one', keepCopy: false });
  await b.take(4);
  expect([await a.receive(), await bodiesOf(kept)]).toEqual([[], 1]);
  expect(payloadsOf(await keeper.receive({ box: 'sent' }))).toEqual(['by default']);
  expect(await a.take(1, { box: 'sent' })).toMatchObject([{ payload: 'kept', destinations: [{ address: b.oid }] }]);
  expect([await a.receive({ box: 'sent' }), await bodiesOf(kept)]).toEqual([[], 0]);
});

test('3.8.13: an endpoint gets what is addressed behind it, and sends from there and to itself', async () => {
  const [a] = fresh(1);
  const gate = api.as(GATE);
  await a.send(`${GATE}.7.1`, { ack: 'ALL' });
  await api.as(`${GATE}.7.1`).send(`${GATE}.8`);
  const taken = await gate.take(2);
  expect(taken.map(({ source, destination }) => `${source} ${destination}`).sort()).toEqual(
    [`${GATE}.7.1 ${GATE}.8`, `${a.oid} ${GATE}.7.1`].sort(),
  );
  expect(JSON.parse((await a.take())[0].payload)).toMatchObject({ destination: `${GATE}.7.1`, statusCode: 200 });
  expect((await api.must('GET', `/registry/${GATE}.7.1`)).id).toBe(GATE);
  expect(verdict(await gate.trySend(`${a.oid}.1`))).toBe('404 not-found');
});

describe('the WebSocket', () => {
  test('it brings each message once, stops at its window, and goes on after a commit by frame or by POST', async () => {
    const [a, b] = fresh();
    for (const payload of ['1', '2', '3']) await a.send(b.oid, { payload, ack: 'ALL' });
    const socket = await b.socket('?maxMessages=2');
    await socket.has(2);
    for (const payload of ['4', '5']) await a.send(b.oid, { payload });
    await a.send(b.oid, { payload: 'passing', lifetime: 0 });
    expect(payloadsOf(await socket.has(3))).toEqual(['1', '2', 'passing']);

    socket.send({ commit: { sequenceId: 1 } });
    expect(await socket.has(1, 'committed')).toEqual([{ sequenceId: 1 }]);
    await socket.has(4);
    await b.must('POST', '/commit', { sequenceId: 3 });
    expect(payloadsOf(await socket.has(6))).toEqual(['1', '2', 'passing', '3', '4', '5']);
    expect(await a.take(3)).toHaveLength(3);

    socket.close();
    await socket.closed;
    expect(payloadsOf(await b.receive())).toEqual(['4', '5']);
  });

  test.each([
    ['nonsense', 4400],
    [{ commit: { sequenceId: -1 } }, 4400],
    [{ commit: { destination: POOL[0], sequenceId: 1 } }, 4403],
    ['x'.repeat(4097), 1009],
  ])('bad frame %# closes it with its cause', async (frame, code) => {
    const socket = await api.as(SIGNER).socket();
    socket.send(frame);
    expect(await socket.closed).toBe(code);
    expect(socket.of('problem')).toHaveLength(code > 4000 ? 1 : 0);
  });

  test('a UCRI2 request that offers an upgrade to h2c is served as ever', async () => {
    const { token } = await site.login('all');
    const headers = { authorization: `Bearer ${token}`, connection: 'Upgrade, HTTP2-Settings', upgrade: 'h2c' };
    const answer = await new Promise((resolve) =>
      request(`${site.url}/messaging/send`, { method: 'POST', headers }, resolve).end(
        JSON.stringify(envelope(POOL[0], '1.2.9.999')),
      ),
    );
    expect(JSON.parse(Buffer.concat(await answer.toArray())).code).toBe(470);
  });
});

describe('validation', () => {
  const cap = (payload, more = {}) => ({ type: 'cap', contentType: 'application/cap+xml', payload, ...more });
  const report = (kind, header = {}) => ({
    ...{ type: 'vidal_lage/situation_report', contentType: 'application/json' },
    payload: JSON.stringify({ header: { kind, ...header }, values: { Verletzte: 3 } }),
  });
  const check = (content) => api.must('POST', '/validation', content);

  test('it happens on request alone, and a message that fails it is not sent', async () => {
    const [a, b] = fresh();
    const broken = cap(capAlert().replace('Severe', 'Schlimm'));
    const answer = await a.trySend(b.oid, { ...broken, validate: 'lenient' });
    expect([verdict(answer), answer.body.detail]).toEqual([
      '422 invalid-payload',
      expect.stringMatching(/line 13.*severity/),
    ]);
    expect(answer.body.validation).toMatchObject({ format: 'cap-1.2', valid: false });
    const dry = await api.must(
      'POST',
      '/messages/check',
      message(a.oid, b.oid, cap(capAlert(), { validate: 'strict' })),
    );
    expect(dry).toMatchObject({ recipients: [{ oid: b.oid }], validation: { valid: true } });
    expect(await b.receive()).toEqual([]);
    await a.send(b.oid, broken);
    expect(payloadsOf(await b.receive())).toEqual([broken.payload]);
  });

  test('what cannot be checked, or is not what its type says, is not valid', async () => {
    const entity = '<!DOCTYPE alert [<!ENTITY x SYSTEM "local.txt">]><alert>&x;</alert>';
    for (const content of [cap(entity), cap(capAlert(), { type: 'emsi' }), cap('x', { contentType: 'image/png' })])
      expect(await check(content)).toMatchObject({ valid: false, findings: [{ severity: 'error' }] });
  });

  test("3.8.13: the reports are checked by our schemas until the operator's replace them", async () => {
    const valid = async (content) => (await check(content)).valid;
    expect([
      await valid(report('first')),
      await valid(report('final')),
      await valid(report('final', { situationId: '7' })),
    ]).toEqual([true, false, true]);
    await (await adminOf(site)).must('PUT', '/apps/vidal_lage/1.0/situation_report', { required: ['Kopf'] });
    await until('the new schema counts', async () => !(await valid(report('first'))));
  });

  describeWithFormats('real documents', () => {
    test.each([
      ['cap/usgs-iso8859-1-signed.xml', 'cap', true],
      ['cap/dwd-multilingual-407k.xml', 'cap', true],
      ['cap/out-of-order/sweden.xml', 'cap', false],
      ['emsi/hubsante-emsi-DC-message.xml', 'emsi', true],
    ])('%s passes, and arrives to the byte', async (file, type, isStrict) => {
      const [a, b] = fresh();
      const content = {
        type,
        contentType: 'application/xml',
        encoding: 'base64',
        payload: readFormat(file).toString('base64'),
      };
      expect((await a.send(b.oid, { ...content, validate: 'lenient' })).validation.valid).toBe(true);
      expect(Buffer.from((await b.take())[0].payload, 'base64').equals(readFormat(file))).toBe(true);
      expect((await check({ ...content, validate: 'strict' })).valid).toBe(isStrict);
    });
  });
});

test('one message is picked and ended out of its turn, also a copy among several, and only by its recipient', async () => {
  const [sender, recipient, other] = fresh(3);
  await sender.send(recipient.oid, { payload: 'first' });
  const messageId = randomUUID();
  const path = `/messages/${sender.oid}/${messageId}`;
  const waiting = recipient.must('GET', path);
  await sender.send([recipient.oid, other.oid], { messageId, ack: 'ALL' });
  expect((await waiting).messages).toMatchObject([{ messageId }]);
  expect(await sender.must('GET', `${path}?maxDelay=0`)).toEqual({ messages: [] });
  expect(verdict(await sender.try('POST', `${path}/end`, { destination: recipient.oid }))).toBe('403 forbidden');

  await recipient.must('POST', `${path}/end`, { refusal: 'not now' });
  await other.must('POST', `${path}/end`);
  expect([payloadsOf(await recipient.receive()), await other.receive()]).toEqual([['first'], []]);
  const receipts = (await sender.take(2)).map(({ payload }) => JSON.parse(payload));
  expect(receipts.sort((a, b) => a.statusCode - b.statusCode)).toMatchObject([
    { destination: other.oid, statusCode: 200 },
    { destination: recipient.oid, statusCode: 502, cause: { message: 'not now' } },
  ]);
});

test('a body is encrypted at rest, outlasts a new body key and kill -9, and is in no log', async () => {
  const [a, b, c] = fresh(3);
  const payload = `Patientin ${randomUUID()}`;
  await a.send([b.oid, c.oid], { payload, ack: 'ALL' });
  await (await adminOf(site)).must('POST', '/keys/body/rotation');
  await site.sql(`UPDATE site_key SET retire_at = now() WHERE purpose = 'body' AND retire_at IS NOT NULL`);
  expect(
    await site.sql('SELECT FROM shared_body WHERE position($1::bytea IN sealed) > 0', [Buffer.from(payload)]),
  ).toEqual([]);
  expect(site.process.stderr).not.toContain(payload);
  await site.process.stop('SIGKILL');
  await site.up();
  api = await vidalOf(site);
  expect(payloadsOf([...(await api.as(b.oid).take()), ...(await api.as(c.oid).take())])).toEqual([payload, payload]);
  expect((await (await site.login('all')).take(a.oid, 2)).map((receipt) => dataOf(receipt).statusCode)).toEqual([
    200, 200,
  ]);

  const socket = await api.as(b.oid).socket();
  expect([await site.process.stop(), await socket.closed]).toEqual([0, 1001]);
});
