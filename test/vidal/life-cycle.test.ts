import { generateKeyPairSync } from 'node:crypto';
import { publicKeyOf } from '@meldeweg/protocol';
import { AdminApi, adminOf, problem } from '../support/admin';
import { outcome } from '../support/api';
import { account, APPS, dataOf, envelope, participant } from '../support/fixtures';
import { Authority, describeWithOpenssl } from '../support/pki';
import { forwarded, newSigningKey, ScriptedPartner } from '../support/scripted-partner';
import { Site } from '../support/site';
import { endpoint, oidsOf, payloadsOf, platformFile, verdict, VidalApi, vidalOf } from '../support/vidal';
import { until } from '../support/wait';

const [A, B, C, GATE, BEHIND, DOOMED] = ['1.2.9.1', '1.2.9.2', '1.2.9.3', '1.2.9.4', '1.2.9.4.1', '1.2.9.5'];
const { systemName, operatorName, operatorShortName, techSupport } = participant('Krisenstab');
const ENTRY = { systemName, operatorName, operatorShortName, techSupport };
const BACKUP = 'https://zweitweg.example.org/vidal/v1';
let site, api, boss, content, partner;

const invite = (more = {}) => boss.must('POST', '/onboardings', { ...ENTRY, ...more });
const onboard = (body) => new VidalApi(site.vidalUrl).post('/onboarding', body);
async function newcomer(more = {}) {
  const { oid, username, secret } = (await onboard({ code: (await invite(more)).code })).body;
  return Object.assign((await new VidalApi(site.vidalUrl).login(username, secret)).as(oid), { secret });
}

beforeAll(async () => {
  partner = await ScriptedPartner.start('1.2.8', 1);
  content = platformFile([A, B, C, endpoint(GATE, { subAddresses: true }), BEHIND, participant(DOOMED)], {
    vidal: { backupAccesses: [BACKUP] },
    tags: [
      { name: 'lage', send: [A] },
      { name: 'geheim', send: [B], receive: [B] },
    ],
    peers: [{ ...partner.peer, username: 'us', secret: 'secret of us' }],
    accounts: [account('doomed', [DOOMED]), account('ucrm 1.2.8', ['1.2.8'], 'peer')],
  });
  site = await Site.start(content);
  await site.isLinked();
  [api, boss] = [await vidalOf(site), await adminOf(site)];
});

describe('3.8.10: onboarding', () => {
  test('a code gives the OID that the platform chose, once, and is stored nowhere', async () => {
    const [{ oid, code }, second] = [await invite({ rights: { send: [A] } }), await invite()];
    expect([oid, second.oid, (await invite({ under: '1.2.9.6' })).oid]).toEqual(['1.2.9.6', '1.2.9.7', '1.2.9.6.1']);
    expect(verdict(await api.get(`/registry/${oid}`))).toBe('404 not-found');
    expect(verdict(await onboard({ code: `${code}x` }))).toBe('401 unauthorized');
    expect(verdict(await onboard({}))).toBe('401 unauthorized');

    const key = publicKeyOf(newSigningKey());
    const encryptionKey = generateKeyPairSync('ec', { namedCurve: 'P-256' }).publicKey.export({ format: 'jwk' });
    expect(verdict(await onboard({ code, encryptionKey: { ...encryptionKey, y: encryptionKey.x } }))).toBe(
      '400 invalid-request',
    );
    expect(verdict(await onboard({ code, key: { ...key, d: 'private' } }))).toBe('400 invalid-request');
    const attempts = await Promise.all([1, 2, 3].map(() => onboard({ code, key, encryptionKey })));
    expect(attempts.map(verdict).sort()).toEqual(['200', '409 conflict', '409 conflict']);
    const { username, secret } = attempts.find(({ status }) => status === 200).body;

    const own = (await new VidalApi(site.vidalUrl).login(username, secret)).as(oid);
    expect([verdict(await own.trySend(A)), verdict(await own.trySend(B))]).toEqual(['200', '403 forbidden']);
    await api.as(A).take();
    expect(await api.must('GET', `/registry/${oid}`)).toMatchObject({
      ...ENTRY,
      key,
      encryptionKey,
      transmitsUnsignedMessages: false,
    });
    const stored = JSON.stringify([
      await site.sql('SELECT * FROM rule'),
      await site.sql('SELECT * FROM audit'),
      await boss.must('GET', '/onboardings'),
      site.process.stderr,
    ]);
    for (const text of [code, second.code, secret]) expect(stored).not.toContain(text);

    const next = publicKeyOf(newSigningKey());
    await own.must('PUT', '/keys', { key: next });
    expect(await api.must('GET', `/registry/${oid}`)).toMatchObject({ key: next, previousKeys: [key], encryptionKey });
    expect(verdict(await api.as(A).try('PUT', '/keys', { key }))).toBe('409 conflict');
    const flood = await Promise.all([1, 2, 3].map(() => own.try('PUT', '/keys', { key })));
    expect(flood.map(verdict).sort()).toEqual(['204', '204', '503 unavailable']);
  });

  test("a removed participant's OID is not given out again", async () => {
    await boss.must('PUT', '/participants/1.2.9.70.1', endpoint('1.2.9.70.1'));
    await boss.must('DELETE', '/participants/1.2.9.70.1');
    expect((await invite({ under: '1.2.9.70' })).oid).toBe('1.2.9.70.2');
  });

  test('an endpoint that chose its secret can repeat a request whose answer it missed', async () => {
    const { oid, code } = await invite();
    const secret = 'a secret of its own';
    for (const attempt of [await onboard({ code, secret }), await onboard({ code, secret })])
      expect(attempt.body).toEqual({ oid, username: oid });
    expect(verdict(await onboard({ code, secret: 'the secret of another' }))).toBe('409 conflict');
  });

  test('a code that has expired or been withdrawn is worth nothing, and its OID is nobody else’s meanwhile', async () => {
    const [short, withdrawn] = [await invite({ validFor: 1 }), await invite()];
    expect(problem(await boss.put(`/participants/${withdrawn.oid}`, endpoint(withdrawn.oid)))).toMatch(
      /^400 id is set aside/,
    );
    await boss.must('DELETE', `/onboardings/${withdrawn.oid}`);
    await until(
      'it has expired',
      async () => !(await boss.must('GET', '/onboardings')).some(({ oid }) => oid === short.oid),
    );
    for (const { code } of [short, withdrawn]) expect(verdict(await onboard({ code }))).toBe('401 unauthorized');
  });
});

describe('3.8.11 and 3.8.15', () => {
  test("registering returns the endpoint's rights and its backup accesses", async () => {
    expect(await api.as(A).must('PUT', '/instances/main')).toEqual({
      ...{ oid: A, name: `ELS ${A}`, rights: { send: ['*'], receive: ['*'], maxPriority: 9 }, roles: [], ceilings: [] },
      ...{ tags: [{ tag: 'lage', send: true, receive: true }], backupAccesses: [BACKUP], heartbeatSeconds: 25 },
    });
  });

  test('heartbeats tell health; an instance that falls silent has to register again', async () => {
    const b = api.as(B);
    expect(verdict(await b.try('POST', '/instances/one/heartbeat'))).toBe('404 not-found');
    await b.must('PUT', '/instances/one');
    await b.must('POST', '/instances/one/heartbeat', { ready: false, note: 'Lagedatenbank fehlt' });
    const { instances } = await api.must('GET', `/registry/${B}`);
    expect(instances).toMatchObject([{ instance: 'one', ready: false, note: 'Lagedatenbank fehlt' }]);
    expect(await boss.must('GET', `/participants/${B}/instances`)).toEqual(instances);
    await site.sql(`UPDATE instance SET seen_at = now() - interval '91 seconds' WHERE oid = $1`, [B]);
    expect([
      verdict(await b.try('POST', '/instances/one/heartbeat')),
      (await api.must('GET', `/registry/${B}`)).instances,
    ]).toEqual(['404 not-found', []]);
  });

  test("instances share one mailbox; deregistering ends one's reading, and the last takes the endpoint offline", async () => {
    const c = api.as(C);
    const status = async () => (await api.must('GET', `/registry/${C}`)).status;
    for (const name of ['one', 'two']) await c.must('PUT', `/instances/${name}`);
    const [one, two] = [await c.socket('?instance=one'), await c.socket('?instance=two')];
    await api.as(A).send(C, { payload: 'both' });
    expect([await one.has(1), await two.has(1)].map(payloadsOf)).toEqual([['both'], ['both']]);

    await c.must('DELETE', '/instances/one');
    expect([await one.closed, await status()]).toEqual([4409, 'online']);
    await api.as(A).send(C, { payload: 'second' });
    await two.has(2);
    await c.must('DELETE', '/instances/two');
    expect([await two.closed, await status()]).toEqual([4409, 'offline']);
    expect(payloadsOf(await c.take(2))).toEqual(['both', 'second']);
  });

  test('a ping comes back with its token, from the access or from the other application', async () => {
    const [a, b] = [api.as(A), api.as(B)];
    expect(await a.must('POST', '/ping', { token: 'eins' })).toMatchObject({ source: '1.2.9', token: 'eins' });

    const pinging = a.must('POST', '/ping', { destination: B, token: 'zwei', info: 'hallo', wait: 30 });
    const [ping] = await b.take();
    expect([ping.type, JSON.parse(ping.payload)]).toEqual(['vidal_platform/ping', { token: 'zwei', info: 'hallo' }]);
    const pong = (from, data) =>
      from.send(A, {
        type: 'vidal_platform/pong',
        contentType: 'application/json',
        lifetime: 0,
        payload: JSON.stringify(data),
      });
    await pong(api.as(C), { token: 'zwei', info: 'from another' });
    await pong(b, { token: 'other' });
    await pong(b, { token: 'zwei', info: 'bereit' });
    expect(await pinging).toEqual({ source: B, token: 'zwei', info: 'bereit' });

    expect(verdict(await a.try('POST', '/ping', { destination: C, token: 'drei', wait: 1 }))).toBe('504 no-answer');
    for (const destination of [DOOMED, '1.2.8.1'])
      expect(verdict(await a.try('POST', '/ping', { destination, token: 'vier' }))).toBe('422 unsupported');
  });
});

describe('3.8.10: kill', () => {
  test('it ends tokens, polls, sockets, memberships and waiting messages at once, and tells the senders', async () => {
    const [a, victim] = [api.as(A), await newcomer()];
    await boss.must('PUT', '/groups/1.2.9.900', { name: 'Alle', members: [A, B, victim.oid].map((oid) => ({ oid })) });
    await victim.must('PUT', '/follows/lage');
    await victim.send(B, { keepCopy: true });
    const [socket, polling] = [
      await victim.socket(),
      victim.try('POST', '/ping', { destination: C, token: 't', wait: 30 }),
    ];
    const { messageId } = await a.send(victim.oid, { ack: 'NACK' });
    await socket.has(1);

    expect(await boss.must('POST', `/participants/${victim.oid}/kill`)).toEqual({ endedMessages: 2 });
    expect([await socket.closed, verdict(await polling)]).toEqual([4401, '401 unauthorized']);
    expect([verdict(await victim.trySend(A)), verdict(await victim.api.tryLogin(victim.oid, victim.secret))]).toEqual(
      Array(2).fill('401 unauthorized'),
    );
    expect([verdict(await a.trySend(victim.oid)), verdict(await api.get(`/registry/${victim.oid}`))]).toEqual(
      Array(2).fill('404 not-found'),
    );
    const report = await a.send('1.2.9.900', { tags: ['lage'] });
    expect([oidsOf(report), report.refused]).toEqual([[B], []]);
    expect(JSON.parse((await a.take())[0].payload)).toMatchObject({
      refMessageId: messageId,
      statusCode: 502,
      cause: { code: 470 },
    });
    expect(await site.sql('SELECT FROM shared_body WHERE message_id = $1', [messageId])).toEqual([]);
    expect((await boss.must('GET', `/messages/${messageId}`))[0].events.at(-1).detail).toContain('killed');
    expect((await invite()).oid).not.toBe(victim.oid);
  });

  test('it holds for a UCRI2 client of the site file, across a reload, until the operator revives it', async () => {
    const [doomed, shared] = [await site.login('doomed'), await site.login('all')];
    const fromPartner = forwarded('1.2.8.1', DOOMED, { ack: 'NACK' });
    const polling = doomed.poll(DOOMED);
    await site.hasPolled(DOOMED);
    await boss.must('POST', `/participants/${DOOMED}/kill`);
    expect([await polling, await shared.poll(A), await doomed.tryLogin('doomed')].map(outcome)).toEqual(
      Array(3).fill('401/475'),
    );

    await site.reload({ ...content, retention: { trailDays: 8 } });
    await shared.login('all');
    expect(
      [await shared.poll(DOOMED), await shared.trySend(envelope(DOOMED, A)), await doomed.tryLogin('doomed')].map(
        outcome,
      ),
    ).toEqual(['400/470', '400/478', '401/475']);
    expect((await boss.must('GET', `/participants/${DOOMED}`)).killedAt).toBeDefined();

    await boss.must('DELETE', `/participants/${DOOMED}/kill`);
    expect(outcome(await doomed.poll(DOOMED))).toBe('401/475');
    await (await site.loginAs('1.2.8')).send(fromPartner);
    expect(await (await doomed.login('doomed')).receive(DOOMED)).toMatchObject([{ payload: APPS[0] }]);
    await boss.must('POST', `/participants/${DOOMED}/kill`);
    const [receipt] = await until(
      'the partner is told',
      () => partner.receiptsFor(fromPartner.messageId).length && partner.receiptsFor(fromPartner.messageId),
    );
    expect(dataOf(receipt).statusCode).toBe(502);
  });

  test('it takes its sub-addresses along, but not the participants below it', async () => {
    api = await vidalOf(site);
    await api.as(A).send([`${GATE}.9`, BEHIND]);
    expect(await boss.must('POST', `/participants/${GATE}/kill`)).toEqual({ endedMessages: 1 });
    api = await vidalOf(site);
    expect([verdict(await api.as(A).trySend(`${GATE}.9`)), (await api.as(BEHIND).receive()).length]).toEqual([
      '404 not-found',
      1,
    ]);
  });

  test('a replica that has not heard of it hands nothing out, and what still arrives is ended', async () => {
    await api.as(A).send(BEHIND);
    await site.sql('SELECT kill_endpoint($1, false)', [BEHIND]);
    await api.as(A).send(BEHIND);
    expect(await api.as(BEHIND).receive()).toEqual([]);
    await until(
      'they have ended',
      async () => (await site.sql('SELECT FROM message WHERE mailbox = $1', [BEHIND])).length === 0,
    );
  });
});

describeWithOpenssl('onboarding by certificate', () => {
  test('the certificate is the proof, and from then on counts for the new account and no other', async () => {
    const ca = new Authority('Land');
    const [server, operator, own, other] = [
      ca.issueFor('1.2.9'),
      ca.issue('Betrieb'),
      ca.issue('Krisenstab'),
      ca.issue('Andere'),
    ];
    const secured = await Site.start(
      platformFile([A], { tls: { cert: server.cert, key: server.key, clientCa: ca.cert } }),
    );
    const showing = ({ cert, key } = {}) => ({ connect: { ca: ca.cert, cert, key } });
    const admin = await new AdminApi(secured.adminUrl, showing(operator)).login('boss');
    const { oid, code, proof } = await admin.must('POST', '/onboardings', { ...ENTRY, certificate: own.leaf });
    expect([code, proof]).toEqual([undefined, 'certificate']);
    expect(problem(await boss.post('/onboardings', { ...ENTRY, certificate: own.leaf }))).toMatch(
      /^409 .* tls.clientCa/,
    );

    const as = (identity) => new VidalApi(secured.vidalUrl, showing(identity));
    for (const identity of [undefined, other])
      expect(verdict(await as(identity).post('/onboarding', {}))).toBe('401 unauthorized');
    const { secret } = await as(own).must('POST', '/onboarding', {});
    expect(verdict(await as(own).post('/onboarding', {}))).toBe('409 conflict');
    expect([await as(other).tryLogin(oid, secret), await as(own).tryLogin('all')].map(verdict)).toEqual(
      Array(2).fill('401 unauthorized'),
    );

    const newly = (await as(own).login(oid, secret)).as(oid);
    const socket = await newly.socket('', showing(own).connect);
    await newly.send(oid);
    expect(await socket.has(1)).toHaveLength(1);
  });
});
