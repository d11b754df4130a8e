import { envelopeDigest, publicKeyOf, signatureFault } from '@meldeweg/protocol';
import { Api, basic, outcome } from '../support/api';
import { account, dataOf, envelope, participant, SITE } from '../support/fixtures';
import { linkedSiteFile } from '../support/network';
import { forwarded, newSigningKey, ScriptedPartner } from '../support/scripted-partner';
import { Site } from '../support/site';
import { until } from '../support/wait';

const [REMOTE, ELSEWHERE] = ['1.2.8.1', '1.2.7.1'];
const UPDATE = 'participant_availability_update';
let site, all, partner, other, p2p, asOther;
let rooms = 0;
const freshRoom = () => `${SITE}.${++rooms}`;
const content = (terms = {}) =>
  linkedSiteFile(SITE, [{ ...partner.peer, ...terms }, other.peer], {
    rooms: 40,
    accounts: [account('ucrm 1.2.6', ['1.2.6', '1.2.6.1'], 'peer')],
  });

beforeAll(async () => {
  [partner, other] = [await ScriptedPartner.start('1.2.8'), await ScriptedPartner.start('1.2.7')];
  site = await Site.start(content());
  await site.isLinked();
  [all, p2p, asOther] = [await site.login('all'), await site.loginAs('1.2.8'), await site.loginAs('1.2.7')];
});

const send = async (body, api = p2p) => outcome(await api.trySend(await body));

describe('4.4.1 to 4.4.3: token, info and registry', () => {
  test('an account and its token work on their own API alone', async () => {
    expect((await p2p.get('/info')).body).toMatchObject({ apiVersion: '2.0.0', status: 0 });
    expect(outcome(await p2p.tryLogin('all'))).toBe('401/475');
    expect(outcome(await p2p.get('/info', { authorization: `Bearer ${all.token}` }))).toBe('401/475');
    expect(outcome(await all.get('/info', { authorization: `Bearer ${p2p.token}` }))).toBe('401/475');
    expect(outcome(await new Api(site.p2pUrl).trySend('{'))).toBe('401/475');
    const authorization = basic('ucrm 1.2.8', 'secret of ucrm 1.2.8');
    expect((await p2p.post('/token', 'grant_type=client_credentials', { authorization })).body).toHaveProperty(
      'access_token',
    );
  });

  test('partners are shown the local participants, and clients all', async () => {
    const idsAt = async (api) => (await api.get('/registry')).body.commParticipants.map(({ id }) => id);
    expect((await idsAt(p2p)).filter((id) => !id.startsWith(SITE))).toEqual([]);
    expect([(await idsAt(p2p)).length, (await idsAt(all)).length]).toEqual([41, 51]);
    expect((await all.get(`/registry/${REMOTE}`)).body).toEqual(partner.entries[1]);
    expect(outcome(await all.poll(REMOTE))).toBe('400/470');
    expect(outcome(await p2p.post('/messaging/receive', {}))).toBe('404/480');
  });
});

describe('4.4.4: send', () => {
  test('a message arrives unchanged, and once when it is sent twice', async () => {
    const room = freshRoom();
    const message = forwarded(REMOTE, room, { signature: 'for the recipient', payload: { vendor: 1 } });
    expect([await p2p.send(message), await p2p.send(message)]).toEqual([message, message]);
    expect(await all.receive(room)).toEqual([
      { ...message, destinations: undefined, destination: room, sequenceId: 1 },
    ]);
  });

  test.each([
    ['broken JSON', '{', 465],
    ['no messageId', forwarded(REMOTE, '1.2.9.40', { messageId: undefined }), 480],
    ['no ack', forwarded(REMOTE, '1.2.9.40', { ack: undefined }), 480],
    ['over 1 MiB', forwarded(REMOTE, '1.2.9.40', { description: 'x'.repeat(1024 * 1024) }), 480],
    ['a local source', forwarded('1.2.9.1', '1.2.9.40'), 478],
    ["another partner's source", forwarded(ELSEWHERE, '1.2.9.40'), 478],
    ['a source that it does not list', forwarded('1.2.8.77', '1.2.9.40'), 478],
    ['an unknown destination', forwarded(REMOTE, '1.2.9.77'), 470],
    ['a destination at another partner', forwarded(REMOTE, ELSEWHERE), 470],
    ['an unknown app', forwarded(REMOTE, '1.2.9.40', { payload: { appId: 'nothing' } }), 461],
    ['an unsupported app', forwarded(REMOTE, '1.2.9.40', { payload: { appId: 'patient_transport' } }), 466],
    ['invalid data', forwarded(REMOTE, '1.2.9.40', { data: {} }), 464],
  ])('%s is refused', async (_, body, code) => {
    expect(await send(body)).toBe(`400/${code}`);
  });

  test('a new OID has the registry fetched at once; many unknown ones share fetches', async () => {
    partner.entries.push(participant('1.2.8.50'));
    expect(await send(forwarded('1.2.8.50', freshRoom()))).toBe('200');
    const fetches = partner.to('/registry').length;
    const outcomes = await Promise.all(
      Array.from({ length: 30 }, (_, n) => send(forwarded(`1.2.8.${100 + n}`, '1.2.9.40'))),
    );
    expect(new Set(outcomes)).toEqual(new Set(['400/478']));
    expect(partner.to('/registry').length - fetches).toBeLessThan(5);
  });

  test('while the registry cannot be fetched, an unknown OID is asked to try again, not refused', async () => {
    partner.intercept = ({ path }) => path === '/registry' && { status: 503 };
    expect(await send(forwarded('1.2.8.51', '1.2.9.40'))).toBe('500/491');
    expect(await send(forwarded(REMOTE, freshRoom()))).toBe('200');
    partner.intercept = () => undefined;
  });

  test('a partner with an account and no peer entry sends from the OIDs of its account', async () => {
    const oneWay = await site.loginAs('1.2.6');
    expect([
      await send(forwarded('1.2.6.1', freshRoom()), oneWay),
      await send(forwarded('1.2.6.2', '1.2.9.40'), oneWay),
    ]).toEqual(['200', '400/478']);
  });
});

describe("receipts for a partner's message", () => {
  test('those of different recipients do not wait for each other', async () => {
    const [slow, quick] = [freshRoom(), freshRoom()];
    partner.intercept = ({ body }) => body && dataOf(body).destination === slow && { status: 500 };
    const messages = [forwarded(REMOTE, slow, { ack: 'ALL' }), forwarded(REMOTE, quick, { ack: 'ALL' })];
    for (const message of messages) {
      await p2p.send(message);
      await all.take(message.destinations[0]);
    }
    await until('the second has its receipt', () => partner.receiptsFor(messages[1].messageId).length > 0);
    expect(partner.receiptsFor(messages[0].messageId)).toEqual([]);
    partner.intercept = () => undefined;
  });

  test('a commit is reported under ALL and NACK, signed by the site; NONE and an expiry are not', async () => {
    const room = freshRoom();
    const messages = ['ALL', 'NONE', 'ALL', 'NACK'].map((ack) => forwarded(REMOTE, room, { ack }));
    for (const message of messages) await p2p.send(message);
    await site.makeOverdue(messages[0].messageId);
    await all.take(room, 3);
    const [receipt] = await until(
      'the last receipt',
      () => partner.receiptsFor(messages[3].messageId).length && partner.receiptsFor(messages[3].messageId),
    );
    await until(
      'nothing is owed',
      async () =>
        (
          await site.sql('SELECT FROM outbox UNION ALL SELECT FROM message WHERE mailbox = $1 OR lane IS NOT NULL', [
            room,
          ])
        ).length === 0,
    );

    expect(messages.map(({ messageId }) => partner.receiptsFor(messageId).length)).toEqual([0, 0, 1, 1]);
    expect(receipt).toMatchObject({ source: SITE, destinations: [REMOTE], ack: 'NONE' });
    expect(dataOf(receipt)).toEqual({ refMessageId: messages[3].messageId, destination: room, statusCode: 200 });
    expect(
      await signatureFault(receipt, receipt.signature, (await p2p.get('/registry')).body.commParticipants[0].key),
    ).toBeUndefined();
  });
});

describe("a partner's receipts", () => {
  async function forwardedFrom(sender, ack) {
    const sent = await all.send(envelope(sender, REMOTE, { ack }));
    await until('it is forwarded', () => partner.taken.some(({ messageId }) => messageId === sent.messageId));
    return sent;
  }
  const stillWaits = async ({ messageId }) =>
    (await site.sql('SELECT FROM message WHERE message_id = $1', [messageId])).length > 0;

  test.each([
    ['ALL', 200, 1],
    ['ALL', 502, 1],
    ['NACK', 200, 0],
    ['NACK', 502, 1],
  ])('under %s, status %i reaches the sender %i times and ends the message', async (ack, statusCode, count) => {
    const sent = await forwardedFrom(freshRoom(), ack);
    const receipt = await partner.receipt(sent, statusCode);
    for (const copy of [receipt, receipt, await partner.receipt(sent, statusCode)]) await p2p.send(copy);
    const { source, payload, signature, messageId } = receipt;
    expect(await all.receive(sent.source)).toMatchObject(Array(count).fill({ source, payload, signature, messageId }));
    expect(await stillWaits(sent)).toBe(false);
  });

  test('a receipt waits a day although the partner gave it ten seconds, and causes no receipt', async () => {
    const sent = await forwardedFrom(freshRoom(), 'ALL');
    const { messageId } = await p2p.send(await partner.receipt(sent, 200, { ack: 'ALL' }));
    expect(
      await site.sql(`SELECT ack FROM message WHERE message_id = $1 AND deadline > now() + interval '23 hours'`, [
        messageId,
      ]),
    ).toEqual([{ ack: 'NONE' }]);
  });

  test("another partner's receipt, one for another recipient, and a partner's 504 change nothing", async () => {
    const sent = await forwardedFrom(freshRoom(), 'ALL');
    await asOther.send(await other.receipt(sent));
    await p2p.send(await partner.receipt({ ...sent, destinations: ['1.2.8.2'] }));
    await p2p.send(await partner.receipt(sent, 504));
    expect([await all.receive(sent.source), await stillWaits(sent)]).toEqual([[], true]);
  });

  test('the site itself reports 504, and drops the receipt that comes late', async () => {
    const sent = await forwardedFrom(freshRoom(), 'NACK');
    await site.makeOverdue(sent.messageId);
    await p2p.send(await partner.receipt(sent, 502));
    const [receipt] = await all.take(sent.source);
    expect([receipt.source, dataOf(receipt)]).toMatchObject([SITE, { statusCode: 504, destination: REMOTE }]);
    expect(await all.receive(sent.source)).toEqual([]);
  });

  test('a receipt counts in whatever case it writes the id', async () => {
    const sent = await forwardedFrom(freshRoom(), 'ALL');
    await p2p.send(await partner.receipt({ ...sent, messageId: sent.messageId.toUpperCase() }));
    expect(await all.receive(sent.source)).toHaveLength(1);
  });

  test('two receipts under one messageId both reach the sender', async () => {
    const room = freshRoom();
    const sent = [await forwardedFrom(room, 'ALL'), await forwardedFrom(room, 'ALL')];
    const { messageId } = await p2p.send(await partner.receipt(sent[0]));
    await p2p.send(await partner.receipt(sent[1], 200, { messageId }));
    expect((await all.take(room, 2)).map((receipt) => dataOf(receipt).refMessageId)).toEqual(
      sent.map((message) => message.messageId),
    );
  });
});

describe('4.4.3.1: availability updates', () => {
  test("a partner's update sets the status, and reaches no client even when addressed to one", async () => {
    const room = freshRoom();
    const tell = async (to, id, status) => {
      // Its listing says the same, or a fetch that an earlier test has caused would undo the update.
      partner.entries.find((entry) => entry.id === id).status = status;
      await p2p.send(await partner.says(UPDATE, to, { id, status }));
    };
    await tell(SITE, '1.2.8.2', 'offline');
    await tell(room, '1.2.8.3', 'unknown');
    expect([await all.status('1.2.8.2'), await all.status('1.2.8.3'), await all.receive(room)]).toEqual([
      'offline',
      'unknown',
      [],
    ]);
  });

  test.each([ELSEWHERE, '1.2.9.1'])('it cannot update %s', async (id) => {
    expect(await send(partner.says(UPDATE, SITE, { id, status: 'unknown' }))).toBe('400/478');
    expect(await all.status(id)).not.toBe('unknown');
  });

  test('each partner hears when a client comes and goes', async () => {
    const room = freshRoom();
    const heard = (listener) => listener.takenOf(UPDATE).filter((update) => dataOf(update).id === room);
    await all.receive(room);
    await until('both have heard', () => heard(partner).length && heard(other).length);
    await site.sql(`UPDATE presence SET polled_at = now() - interval '60 s' WHERE oid = $1`, [room]);
    await until('both have heard again', () => heard(partner).length > 1 && heard(other).length > 1);
    expect(heard(partner).map((update) => dataOf(update).status)).toEqual(['online', 'offline']);
    expect(heard(other)[0]).toMatchObject({ source: SITE, destinations: [other.oid], signature: expect.any(String) });
  });
});

describe('4.6: signatures on transport messages', () => {
  const update = (options = {}) => partner.says(UPDATE, SITE, { id: REMOTE, status: 'online' }, options);

  test('both forms pass; a missing or wrong one is 479; only the UCRM itself may send them', async () => {
    expect([await send(update()), await send(update({ form: 'plain' }))]).toEqual(['200', '200']);
    expect([await send(update({ key: null })), await send(update({ key: other.key }))]).toEqual(['400/479', '400/479']);
    expect(await send({ ...(await update()), destinations: ['1.2.9.1'] })).toBe('400/479');
    expect(await send({ ...(await update()), source: REMOTE })).toBe('400/478');
    expect(await send(partner.says(UPDATE, ELSEWHERE, { id: REMOTE, status: 'online' }))).toBe('400/470');
    expect(await send(partner.says(UPDATE, SITE, { id: REMOTE, status: 'off' }))).toBe('400/464');
  });

  test('a changed key is fetched at once, logged and counted', async () => {
    partner.key = newSigningKey();
    partner.entries[0].key = publicKeyOf(partner.key);
    expect(await send(update())).toBe('200');
    await site.process.prints(/"oid":"1.2.8","keyChanges":1,"msg":"a participant's key has changed"/);
    expect(await site.sql(`SELECT key_changes FROM partner WHERE oid = '1.2.8'`)).toEqual([{ key_changes: 1 }]);
  });

  test('a UCRM that is registered as unsigned needs none', async () => {
    other.entries[0].transmitsUnsignedMessages = true;
    await send(forwarded('1.2.7.99', '1.2.9.40'), asOther);
    expect(await send(other.says(UPDATE, SITE, { id: ELSEWHERE, status: 'online' }, { key: null }), asOther)).toBe(
      '200',
    );
  });

  test('a pinned key is kept against a new one, and against a switch to unsigned', async () => {
    const [pinned, key] = [partner.entries[0].key, newSigningKey()];
    await site.reload(content({ pinnedKeys: [{ oid: partner.oid, key: pinned }] }));
    Object.assign(partner.entries[0], { key: publicKeyOf(key), transmitsUnsignedMessages: true });
    expect([await send(update({ key })), await send(update({ key: null })), await send(update())]).toEqual([
      '400/479',
      '400/479',
      '200',
    ]);
    expect((await all.get(`/registry/${partner.oid}`)).body.key).toEqual(pinned);
    await site.process.prints(/refused the key of 1.2.8, which is not the pinned one/);
  });

  test('the site signs in the quoted form, unless the plain one is set for a partner', async () => {
    await site.reload(content({ signatureForm: 'plain' }));
    const room = freshRoom();
    await all.receive(room);
    const forms = [];
    for (const listener of [partner, other]) {
      const heard = await until('it has heard', () =>
        listener.takenOf(UPDATE).find((message) => dataOf(message).id === room),
      );
      const digest = Buffer.from(heard.signature.split('.')[1], 'base64url').toString();
      forms.push(['quoted', 'plain'].find((form) => envelopeDigest(heard, form) === digest));
    }
    expect(forms).toEqual(['plain', 'quoted']);
  });
});
