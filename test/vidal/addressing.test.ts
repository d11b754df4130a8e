import { randomUUID } from 'node:crypto';
import {
  fromUcri,
  messageSignatureFault,
  publicKeyOf,
  signatureFault,
  signEnvelope,
  signMessage,
  ucriPayloadOf,
} from '@meldeweg/protocol';
import { adminOf, problem } from '../support/admin';
import { outcome } from '../support/api';
import { account, APPS, dataOf, envelope, incident, participant } from '../support/fixtures';
import { forwarded, newSigningKey, ScriptedPartner } from '../support/scripted-partner';
import { Site } from '../support/site';
import { endpoint, message, oidsOf, payloadsOf, platformFile, refusalsOf, verdict, vidalOf } from '../support/vidal';
import { until } from '../support/wait';

const KEY = newSigningKey();
const PUBLIC = publicKeyOf(KEY);
const TREE = ['1.2.7', '1.2.7.5', '1.2.7.6', '1.2.7.6.1', '1.2.7.6.2.1', '1.2.7.60'];
const POOL = Array.from({ length: 60 }, (_, index) => `1.2.9.${index + 1}`);
const [SIGNER, PLAIN, PLAIN_TOO, PLAIN_SIGNER] = ['1.2.9.101', '1.2.9.102', '1.2.9.103', '1.2.9.104'];
const [REMOTE, REMOTE_TOO, REMOTE_ENDPOINT] = ['1.2.8.1', '1.2.8.2', '1.2.8.50'];
const INCIDENT = {
  type: 'incident_transfer/incident',
  contentType: 'application/json',
  payload: JSON.stringify(incident()),
};
let site, api, ucri, boss, partner;
let used = 0;
const fresh = (count = 2) => POOL.slice(used, (used += count)).map(api.as);
const listOf = async (members, more = {}) =>
  (
    await boss.must('PUT', `/groups/1.2.9.900.${used++}`, {
      name: 'Verteiler',
      members: members.map((oid) => ({ oid })),
      ...more,
    })
  ).oid;
const atPartner = (condition, count = 1) =>
  until('the partner has it', () => partner.taken.filter(condition).length >= count && partner.taken.filter(condition));

beforeAll(async () => {
  partner = await ScriptedPartner.start('1.2.8', 12);
  partner.entries.push(endpoint(REMOTE_ENDPOINT));
  const special = [
    endpoint(SIGNER, { key: PUBLIC }),
    participant(PLAIN),
    participant(PLAIN_TOO),
    participant(PLAIN_SIGNER, { key: PUBLIC }),
  ];
  site = await Site.start(
    platformFile([...TREE, ...POOL, ...special], {
      peers: [{ ...partner.peer, username: 'us', secret: 'secret of us' }],
      accounts: [account('ucrm 1.2.8', ['1.2.8'], 'peer')],
      p2p: { parallel: 1 },
      messageTypes: [{ type: 'incident_transfer_with_patient/incident', priority: 5 }],
    }),
  );
  await site.isLinked();
  [api, ucri, boss] = [await vidalOf(site), await site.login('all'), await adminOf(site)];
});

describe('3.8.4', () => {
  const reached = async (source, destinations) =>
    oidsOf(await api.must('POST', '/messages/check', message(source, destinations)));

  test('1.2.7.6.* reaches that subtree, and neither 1.2.7.60, 1.2.7.5 nor 1.2.7', async () => {
    expect(await reached(POOL[0], '1.2.7.6.*')).toEqual(['1.2.7.6', '1.2.7.6.1', '1.2.7.6.2.1']);
    expect(await reached('1.2.7.6.1', '1.2.7.6.*')).toEqual(['1.2.7.6', '1.2.7.6.2.1']);
    expect(verdict(await api.as(POOL[0]).trySend('1.2.7.7.*'))).toBe('404 not-found');
  });

  test('a mixed list gives each recipient one copy and one receipt, from one body that goes with the last commit', async () => {
    const [a] = fresh(1);
    await a.must('PUT', '/aliases/Düren', { address: '1.2.7.6.*' });
    const list = await listOf([a.oid, '1.2.7.6.1', '1.2.7.5']);
    const report = await a.send(['1.2.7.6.1', '1.2.7.6.*', '@Düren', list, '1.2.7.6.1', '1.2.7.99', '@none'], {
      ack: 'ALL',
    });
    const expected = ['1.2.7.5', '1.2.7.6', '1.2.7.6.1', '1.2.7.6.2.1'];
    expect([oidsOf(report), refusalsOf(report)]).toEqual([expected, ['1.2.7.99 not-found', '@none not-found']]);
    expect(
      (await boss.must('GET', `/messages/${report.messageId}`)).map(({ destination }) => destination).sort(),
    ).toEqual(expected);

    for (const oid of expected) {
      expect(await site.sql('SELECT FROM shared_body')).toHaveLength(1);
      const [got, ...more] = await api.as(oid).receive();
      expect([got.messageId, got.destination, more]).toEqual([report.messageId, oid, []]);
      expect(JSON.stringify(got)).not.toContain('Düren');
      await api.as(oid).take();
    }
    expect(await site.sql('SELECT FROM shared_body')).toHaveLength(0);
    const receipts = (await a.take(4)).map(({ payload }) => JSON.parse(payload));
    expect(receipts).toEqual(
      expected.map((destination) => ({ refMessageId: report.messageId, destination, statusCode: 200 })),
    );
    expect((await boss.must('GET', `/messages/${report.messageId}`)).map(({ events }) => events.at(-1).event)).toEqual(
      Array(4).fill('committed'),
    );
  });

  test("an alias is its owner's alone", async () => {
    const [a, b] = fresh();
    await a.must('PUT', '/aliases/chef', { address: b.oid });
    expect([await a.must('GET', '/aliases'), await b.must('GET', '/aliases')]).toEqual([
      [{ name: 'chef', address: b.oid }],
      [],
    ]);
    expect([await reached(a.oid, '@chef'), verdict(await b.trySend('@chef'))]).toEqual([[b.oid], '404 not-found']);
    await a.must('DELETE', '/aliases/chef');
    expect(verdict(await a.trySend('@chef'))).toBe('404 not-found');
  });
});

describe('3.11.2: groups', () => {
  test('an invitation, once accepted, gives the rights that the owner chose; members can leave', async () => {
    const [owner, reader, writer, undecided, stranger] = fresh(5);
    const members = [{ oid: reader.oid, write: false }, { oid: writer.oid, read: false }, { oid: undecided.oid }];
    const { oid: group } = await owner.must('POST', '/groups', { name: 'Stab', purpose: 'Hochwasser', members });
    const [invitation] = await reader.receive({ maxDelay: 30 });
    expect(invitation).toMatchObject({ source: '1.2.9', type: 'vidal_platform/invitation' });
    expect(JSON.parse(invitation.payload)).toEqual({
      group,
      name: 'Stab',
      purpose: 'Hochwasser',
      owner: owner.oid,
      read: true,
      write: false,
    });
    expect(
      await messageSignatureFault(invitation, invitation.signature, await api.must('GET', '/registry/1.2.9')),
    ).toBeUndefined();
    expect(await reader.must('GET', '/groups')).toMatchObject([{ oid: group, members: [{ state: 'invited' }] }]);
    expect(verdict(await owner.trySend(group))).toBe('404 not-found');

    for (const member of [reader, writer]) await member.accept(group);
    expect(oidsOf(await writer.send(group))).toEqual([owner.oid, reader.oid].sort());
    expect(await reader.take()).toMatchObject([{ destinations: [{ address: group, name: 'Stab' }] }]);
    for (const member of [reader, undecided]) expect(verdict(await member.trySend(group))).toBe('403 forbidden');
    for (const attempt of [
      stranger.trySend(group),
      stranger.try('GET', `/groups/${group}`),
      stranger.try('POST', `/groups/${group}/join`),
    ])
      expect(verdict(await attempt)).toBe('404 not-found');
    for (const attempt of [
      reader.try('PUT', `/groups/${group}/members/${reader.oid}`),
      reader.try('DELETE', `/groups/${group}/members/${writer.oid}`),
      reader.try('DELETE', `/groups/${group}`),
      reader.try('PUT', `/groups/${group}`, { name: 'x' }),
    ])
      expect(verdict(await attempt)).toBe('403 forbidden');

    await owner.must('PUT', `/groups/${group}/members/${reader.oid}`, { write: true });
    expect(oidsOf(await reader.send(group))).toEqual([owner.oid]);
    await reader.must('DELETE', `/groups/${group}/members/${reader.oid}`);
    await undecided.must('DELETE', `/groups/${group}/members/${undecided.oid}`);
    expect(oidsOf(await writer.send(group))).toEqual([owner.oid]);
    expect([await reader.receive(), verdict(await undecided.try('POST', `/groups/${group}/join`))]).toEqual([
      [],
      '404 not-found',
    ]);

    await owner.must('DELETE', `/groups/${group}`);
    expect([verdict(await writer.trySend(group)), await writer.must('GET', '/groups')]).toEqual(['404 not-found', []]);
    expect(await owner.take(3)).toHaveLength(3);
  });

  test('to know an open group is to be able to use it', async () => {
    const [owner, other] = fresh();
    const { oid: group } = await owner.must('POST', '/groups', { name: 'Offen', open: true });
    expect(oidsOf(await other.send(group))).toEqual([owner.oid]);
    await other.must('POST', `/groups/${group}/join`);
    expect(oidsOf(await owner.send(group))).toEqual([other.oid]);
  });

  test('a temporary group ends by itself, unless its owner makes it a standing one', async () => {
    const [owner] = fresh(1);
    const create = (lifetime) => owner.must('POST', '/groups', { name: 'Einsatz', lifetime });
    const kept = await create(600);
    await create(1);
    expect((await owner.must('PUT', `/groups/${kept.oid}`, { name: 'Dauer' })).expiresAt).toBeUndefined();
    await until('one is left', async () => (await owner.must('GET', '/groups')).length === 1);
    expect(await owner.must('GET', '/groups')).toMatchObject([{ oid: kept.oid, name: 'Dauer' }]);
  });

  test('members must be participants, and a group and a participant cannot share an OID', async () => {
    const [owner] = fresh(1);
    for (const members of [[{ oid: '1.2.9.999' }], [{ oid: '1.2.9' }], [{ oid: PLAIN }, { oid: PLAIN }]])
      expect(verdict(await owner.try('POST', '/groups', { name: 'x', members }))).toBe('400 invalid-request');
    expect(problem(await boss.put(`/groups/${PLAIN}`, { name: 'x', members: [] }))).toMatch(/^409/);
    const list = await listOf([]);
    expect(problem(await boss.put(`/participants/${list}`, participant(list)))).toMatch(/^409 .* group/);
    await boss.must('DELETE', `/groups/${list}`);
    expect((await boss.must('GET', '/audit?limit=2')).map(({ action, target }) => `${action} ${target}`)).toEqual([
      `group.remove ${list}`,
      `group.add ${list}`,
    ]);
  });
});

describe('one router and one mailbox for both APIs', () => {
  test('plain UCRI2 members, local and behind a partner, get valid envelopes, and each gives a receipt', async () => {
    const [owner] = fresh(1);
    const members = [PLAIN, REMOTE, REMOTE_TOO].map((oid) => ({ oid }));
    const { oid: group } = await owner.must('POST', '/groups', { name: 'Gemischt', members });
    const report = await owner.send(group, {
      ...INCIDENT,
      ack: 'ALL',
      lifetime: 5 * 86_400,
      tags: ['brand'],
      priority: 4,
    });
    const payload = { ...APPS[0], schemaId: 'incident', contentType: 'application/json', data: INCIDENT.payload };
    const standard = {
      source: owner.oid,
      payload,
      sentDate: report.timestamp,
      timeout: 86_400,
      ack: 'ALL',
      tags: ['brand'],
    };
    expect(await ucri.take(PLAIN)).toEqual([
      { ...standard, messageId: report.messageId, destination: PLAIN, sequenceId: 1 },
    ]);

    const remote = await atPartner(({ source }) => source === owner.oid, 2);
    const ids = new Map(report.recipients.map(({ oid, messageId }) => [oid, messageId]));
    for (const got of remote)
      expect(got).toEqual({ ...standard, destinations: got.destinations, messageId: ids.get(got.destinations[0]) });
    expect(remote[0].messageId).not.toBe(remote[1].messageId);
    const p2p = await site.loginAs('1.2.8');
    for (const got of remote) await p2p.send(await partner.receipt(got));
    const receipts = (await owner.take(3)).map((receipt) => JSON.parse(receipt.payload));
    expect(receipts.map(({ destination }) => destination).sort()).toEqual([REMOTE, REMOTE_TOO, PLAIN]);
    expect(receipts).toMatchObject(Array(3).fill({ refMessageId: report.messageId, statusCode: 200 }));
  });

  test('what a plain client could not take is kept from it, and the sender is told why', async () => {
    const [a, b] = fresh();
    const cases = [
      [{}, 'takes UCRI2 messages alone'],
      [{ ...INCIDENT, payload: '{}' }, 'sharedIncidentId is missing'],
      [{ ...INCIDENT, lifetime: 0 }, 'no message of lifetime 0'],
      [
        { type: 'vidal_platform/ping', contentType: 'application/json', payload: '{"token":"t"}' },
        'does not list vidal_platform',
      ],
    ];
    for (const [content, cause] of cases) {
      const report = await a.send([PLAIN, REMOTE, b.oid], content);
      expect(oidsOf(report)).toEqual([b.oid]);
      expect(report.refused).toMatchObject(
        Array(2).fill({ code: 'unsupported', detail: expect.stringContaining(cause) }),
      );
    }
    expect(verdict(await a.trySend(REMOTE_ENDPOINT, { payload: '"'.repeat(300_000) }))).toBe('413 too-large');
    expect(await ucri.receive(PLAIN)).toEqual([]);
  });

  test('a signed message keeps a signature that its recipient can verify, or its sender is told', async () => {
    const [b] = fresh(1);
    const written = message(SIGNER, await listOf([SIGNER, b.oid, PLAIN, PLAIN_TOO, REMOTE_ENDPOINT]), {
      ...INCIDENT,
      messageId: randomUUID(),
      timestamp: new Date().toISOString(),
    });
    const forPlain = await signEnvelope(
      { source: SIGNER, destinations: [PLAIN], payload: ucriPayloadOf(written) },
      KEY,
    );
    const { recipients } = await api.must('POST', '/messages', {
      ...written,
      signature: await signMessage(written, KEY),
      ucriSignatures: { [PLAIN]: forPlain },
    });
    expect(Object.fromEntries(recipients.map(({ oid, signature }) => [oid, signature]))).toEqual({
      [b.oid]: 'kept',
      [PLAIN]: 'kept',
      [PLAIN_TOO]: 'dropped',
      [REMOTE_ENDPOINT]: 'kept',
    });

    const [[plain], [unsigned]] = [await ucri.take(PLAIN), await ucri.take(PLAIN_TOO)];
    expect([
      await signatureFault({ ...plain, destinations: [PLAIN] }, plain.signature, PUBLIC),
      unsigned.signature,
    ]).toEqual([undefined, undefined]);
    const wrapped = [...(await ucri.receive(b.oid)), ...(await atPartner(({ source }) => source === SIGNER))];
    for (const got of [...(await b.take()), ...wrapped.map((one) => fromUcri(one, b.oid))]) {
      expect(got).toMatchObject({ messageId: written.messageId, type: INCIDENT.type });
      expect(await messageSignatureFault(got, got.signature, { key: PUBLIC })).toBeUndefined();
    }
    expect(await ucri.receive(b.oid)).toEqual([]);
  });

  test('a UCRI2 client writes to a group, and hears by receipt of a member that cannot get it', async () => {
    const [b] = fresh(1);
    await boss.must('PUT', '/participants/1.2.9.200', participant('1.2.9.200', { supportedApps: [APPS[2]] }));
    const group = await listOf([PLAIN, PLAIN_TOO, b.oid, '1.2.9.200']);
    const { messageId, destinations } = await ucri.send(envelope(PLAIN, group, { ack: 'NACK' }));
    expect(destinations).toEqual([group]);
    expect(await ucri.take(PLAIN_TOO)).toMatchObject([{ messageId, destination: PLAIN_TOO, payload: APPS[0] }]);
    expect(await b.take()).toMatchObject([{ messageId, ...INCIDENT, destinations: [{ address: group }] }]);
    expect((await ucri.take(PLAIN)).map(dataOf)).toMatchObject([
      { refMessageId: messageId, destination: '1.2.9.200', statusCode: 502, cause: { code: 466 } },
    ]);

    expect(outcome(await ucri.trySend(envelope(PLAIN, group, { data: {} })))).toBe('400/464');
    expect(outcome(await ucri.trySend(envelope(PLAIN_SIGNER, group)))).toBe('400/470');
    expect(outcome(await (await site.loginAs('1.2.8')).trySend(forwarded(REMOTE, group)))).toBe('400/470');
  });

  test('a member without room keeps a UCRI2 message from no other member, and its sender hears of it', async () => {
    const [b] = fresh(1);
    await boss.must('PUT', '/participants/1.2.9.202', endpoint('1.2.9.202', { limits: { mailboxBytes: 1 } }));
    await ucri.send(envelope(PLAIN, await listOf([PLAIN, '1.2.9.202', b.oid]), { ack: 'NACK' }));
    expect(await b.receive()).toHaveLength(1);
    expect((await ucri.take(PLAIN)).map(dataOf)).toMatchObject([
      { destination: '1.2.9.202', statusCode: 502, cause: { code: 491 } },
    ]);
  });

  test('a UCRI2 signature for a group verifies at endpoints, and is refused where a plain member could not verify it', async () => {
    const [b] = fresh(1);
    const signed = async (group) => {
      const written = envelope(PLAIN_SIGNER, group, { payload: { further: 1 } });
      return ucri.trySend({ ...written, signature: await signEnvelope(written, KEY) });
    };
    expect(outcome(await signed(await listOf([PLAIN_SIGNER, b.oid, PLAIN])))).toBe('400/479');
    expect(outcome(await signed(await listOf([PLAIN_SIGNER, b.oid])))).toBe('200');
    const [got, ...more] = await b.receive();
    expect([await messageSignatureFault(got, got.signature, { key: PUBLIC }), more]).toEqual([undefined, []]);
  });

  test("a partner's wrapped message is unwrapped, keeps its priority, and cannot name another source; a client can send none", async () => {
    const [a, b] = fresh();
    await a.send(b.oid, { payload: 'urgent', priority: 8 });
    const [{ payload }] = await ucri.take(b.oid);
    await a.send(b.oid, { payload: 'backlog' });
    await (await site.loginAs('1.2.8')).send(forwarded(REMOTE_ENDPOINT, b.oid, { payload }));
    expect(await b.take(2)).toMatchObject([
      { payload: 'urgent', source: REMOTE_ENDPOINT, sourceName: `ELS ${REMOTE_ENDPOINT}` },
      { payload: 'backlog' },
    ]);
    expect(outcome(await ucri.trySend(envelope(a.oid, b.oid, { payload })))).toBe('400/467');
  });

  test("the UCRI2 registry shows no group and nothing of an endpoint's terms", async () => {
    const id = '1.2.9.201';
    await boss.must('PUT', `/participants/${id}`, endpoint(id, { rights: { send: [] }, keepSent: true }));
    const { commParticipants } = (await ucri.get('/registry')).body;
    expect(commParticipants.find((entry) => entry.id === id)).toEqual(endpoint(id, { status: 'offline' }));
    expect(commParticipants.filter((entry) => entry.id.startsWith('1.2.9.900'))).toEqual([]);
  });

  test("the operator's priority for a type holds for UCRI2 messages too", async () => {
    const payload = {
      ...APPS[1],
      contentType: 'application/jose',
      data: `${Buffer.from('{"alg":"dir","enc":"A256GCM"}').toString('base64url')}..a.b.c`,
    };
    await ucri.send(envelope(PLAIN, PLAIN_TOO));
    await ucri.send(envelope(PLAIN, PLAIN_TOO, { payload }));
    expect((await api.as(PLAIN_TOO).take(2)).map(({ priority, secure }) => [priority, secure])).toEqual([
      [5, true],
      [0, false],
    ]);
  });

  test('towards a partner, an urgent message overtakes the backlog of its own pair and of all others', async () => {
    const [a, b] = fresh();
    let open;
    const gate = new Promise((resolve) => (open = resolve));
    partner.intercept = ({ body }) => (body?.source === a.oid ? gate : undefined);
    const isOurs = ({ source }) => [a.oid, b.oid].includes(source);
    await a.send('1.2.8.3', { ...INCIDENT, description: 'in flight' });
    await until('the link is busy', () => partner.calls.some(({ body }) => body && isOurs(body)));
    for (let round = 0; round < 2; round++) await a.send('1.2.8.*', { ...INCIDENT, description: 'backlog' });
    await b.send('1.2.8.12', { ...INCIDENT, description: 'backlog' });
    for (const description of ['urgent 1', 'urgent 2'])
      await b.send('1.2.8.12', { ...INCIDENT, description, priority: 9 });
    open();
    const order = (await atPartner(isOurs, 30)).map(({ description }) => description);
    expect(order.slice(0, 4)).toEqual(['in flight', 'urgent 1', 'urgent 2', 'backlog']);
    expect(payloadsOf(await b.receive())).toEqual([]);
  });
});
