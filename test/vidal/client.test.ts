import { randomBytes } from 'node:crypto';
import { decryptEnvelope, generateDecryptionKey, VidalClient } from '@meldeweg/client';
import { adminOf } from '../support/admin';
import { APPS, incident, SITE } from '../support/fixtures';
import { capAlert } from '../support/formats';
import { faultsAt } from '../support/relay';
import { endpoint, oidsOf, refusalsOf } from '../support/vidal';
import {
  SIGNER,
  UCRI,
  RSA_ONLY,
  KEYLESS,
  SMALL,
  GATEWAY,
  CROWD,
  site,
  raw,
  relay,
  signingKey,
  decryptionKey,
  freshRoom,
  clientOf,
  signer,
  ucriClient,
  note,
} from './client-site';

const [SEND, CHECK] = ['/vidal/v1/messages', '/vidal/v1/messages/check'];
const INCIDENT = { type: 'incident_transfer/incident', payload: incident() };

/** Opens and commits the next message. */
async function next(client, box = undefined) {
  const [delivery] = await client.receive({ box, maxMessages: 1 });
  await client.commit({ ...delivery, box });
  const opened = await client.open(delivery);
  return opened.message ? { ...opened.message, text: opened.message.bytes.toString() } : opened;
}

async function nextOnUcri(oid) {
  const client = ucriClient();
  const [envelope] = await client.receive({ destinations: [oid], maxMessages: 1 });
  await client.commit(oid, envelope.sequenceId);
  return { envelope, verdict: await client.verify(envelope) };
}

test('onboarding outlives a lost answer, and publishes keys that can be rotated', async () => {
  const { systemName, operatorName, operatorShortName, techSupport } = endpoint('new');
  const wish = { systemName, operatorName, operatorShortName, techSupport };
  const { code, oid } = await (await adminOf(site)).must('POST', '/onboardings', wish);
  relay.intercept = faultsAt('/vidal/v1/onboarding', 'lose');
  const credentials = await VidalClient.onboard({ url: relay.url, code, signingKey, decryptionKey });
  expect([credentials.oid, relay.calls.length]).toEqual([oid, 2]);
  expect(JSON.stringify(relay.calls)).not.toMatch(/"d":|PRIVATE/);
  await expect(VidalClient.onboard({ url: site.vidalUrl, code })).rejects.toMatchObject({
    problem: { code: 'conflict' },
  });

  const newKey = await generateDecryptionKey();
  const client = clientOf(oid, { ...credentials, signingKey, decryptionKey: [newKey, decryptionKey] });
  await signer().send(note(oid, 'before', { encrypt: true }));
  await client.publishKeys({ decryptionKey: newKey });
  await signer().send(note(oid, 'after', { encrypt: true }));
  expect((await next(client)).text).toBe('before');
  expect((await next(clientOf(oid, { ...credentials, decryptionKey: newKey }))).text).toBe('after');
});

describe('sending', () => {
  test('text, bytes and JSON arrive unchanged and signed, without a check', async () => {
    const [client, recipient] = [signer(), clientOf(freshRoom())];
    const binary = Buffer.concat([Buffer.from([0xff, 0]), randomBytes(50)]);
    const marked = Buffer.from('\uFEFF<a>ü\0</a>\r\n');
    for (const payload of ['Grüße', binary.subarray(0, 40), marked, { level: 3 }]) {
      await client.send(note(recipient.oid, payload, { tags: ['drill'], sourceAddition: 'S2', identVector: ['a'] }));
    }
    expect(await next(recipient)).toMatchObject({ text: 'Grüße', contentType: 'text/plain', signed: true });
    expect(await next(recipient)).toMatchObject({ bytes: binary.subarray(0, 40), envelope: { encoding: 'base64' } });
    expect(await next(recipient)).toMatchObject({ bytes: marked, envelope: { encoding: 'utf8' }, data: undefined });
    expect(await next(recipient)).toMatchObject({ data: { level: 3 }, encrypted: false });
    expect(relay.to(CHECK)).toEqual([]);
  });

  test('a lost answer is made up for under the same id, and nothing is doubled', async () => {
    const to = freshRoom();
    relay.intercept = faultsAt(SEND, 'lose', { status: 503 });
    const { messageId } = await signer().send(note(to));
    expect(relay.to(SEND).map(({ body }) => body.messageId)).toEqual([messageId, messageId, messageId]);
    expect(await raw.as(to).receive()).toHaveLength(1);
  });

  test('a full mailbox is reported, and gets the same encrypted message later', async () => {
    const [client, to] = [signer({ retryForMs: 0 }), freshRoom()];
    await client.send(note(SMALL));
    await expect(client.send(note(SMALL))).rejects.toMatchObject({
      retryable: true,
      messageId: expect.any(String),
      code: undefined,
      problem: { code: 'full', refused: [{ address: SMALL }] },
    });
    const prepared = JSON.parse(JSON.stringify(await client.prepare(note([to, SMALL], 'x', { encrypt: true }))));
    expect(refusalsOf(await client.sendPrepared(prepared))).toEqual([`${SMALL} full`]);
    await raw.as(SMALL).take();
    expect((await client.sendPrepared(prepared)).refused).toEqual([]);
    expect([(await raw.as(to).receive()).length, (await raw.as(SMALL).take()).length]).toEqual([1, 1]);
  });

  test('an alias is resolved before signing', async () => {
    const [client, recipient] = [signer(), clientOf(freshRoom())];
    await client.putAlias('stab', recipient.oid);
    expect(await client.aliases()).toEqual([{ name: 'stab', address: recipient.oid }]);
    await client.send(note({ address: '@stab', addition: 'S3' }));
    expect(await next(recipient)).toMatchObject({
      signed: true,
      envelope: { destinations: [{ address: recipient.oid, addition: 'S3' }] },
    });
    await client.deleteAlias('stab');
    await expect(client.send(note('@stab'))).rejects.toMatchObject({ status: 404 });
  });

  test('a UCRI2 recipient gets a signature of its own, and only the first message needs a check', async () => {
    const [client, recipient] = [signer(), clientOf(freshRoom())];
    for (let count = 0; count < 2; count++) {
      const { recipients } = await client.send({ destinations: [UCRI, recipient.oid], ...INCIDENT });
      expect(recipients.map(({ form, signature }) => `${form} ${signature}`).sort()).toEqual([
        'ucri2 kept',
        'vidal kept',
      ]);
      expect(await nextOnUcri(UCRI)).toMatchObject({ envelope: { payload: APPS[0] }, verdict: { signed: true } });
      expect((await next(recipient)).signed).toBe(true);
    }
    expect(relay.to(CHECK)).toHaveLength(1);
  });

  test('on the UCRI2 API, a wrapped message is judged by the signature inside it', async () => {
    const to = freshRoom();
    await signer().send(note(to, 'true'));
    const { envelope, verdict } = await nextOnUcri(to);
    expect([envelope.signature, verdict]).toEqual([undefined, { trusted: true, signed: true }]);
    const payload = { ...envelope.payload, data: envelope.payload.data.replace('"true"', '"false"') };
    expect(await ucriClient().verify({ ...envelope, payload })).toEqual({
      trusted: false,
      cause: 'the signature belongs to other content',
    });
  });

  test('check and validate send nothing, and a refusal carries its findings', async () => {
    const [client, to] = [signer(), freshRoom()];
    const broken = { type: 'cap', contentType: 'application/cap+xml', payload: capAlert().replace('Severe', 'Bad') };
    expect(oidsOf(await client.check(note(to)))).toEqual([to]);
    expect(await client.validate({ ...broken, payload: capAlert() })).toMatchObject({ valid: true, format: 'cap-1.2' });
    await expect(client.send({ destinations: [to], ...broken, validate: 'lenient' })).rejects.toMatchObject({
      problem: { code: 'invalid-payload', validation: { findings: [{ line: 13 }] } },
    });
    expect(await raw.as(to).receive()).toEqual([]);
  });
});

test('groups, invitations, follows, receipts and rejections', async () => {
  const [owner, member, follower] = [signer(), clientOf(freshRoom()), clientOf(freshRoom())];
  const { oid } = await owner.groups.create({ name: 'Deich', members: [{ oid: member.oid }] });
  const invitation = await next(member);
  expect(invitation).toMatchObject({ signed: true, data: { group: oid }, envelope: { source: SITE } });
  expect(await member.reject(invitation, 'unknown')).toBeUndefined();
  expect(await member.verify({ ...invitation.envelope, source: KEYLESS, signature: undefined })).toMatchObject({
    cause: expect.stringContaining('only a site'),
  });
  await member.groups.join(oid);
  await follower.follow('flood');
  expect(await follower.follows()).toEqual(['flood']);

  const { messageId } = await owner.send(note(oid, 'Pegel', { tags: ['flood'] }));
  expect(await next(follower)).toMatchObject({ text: 'Pegel', signed: true });
  await member.reject(await next(member), 'unknown-type', 'no notes here');
  const error = await next(owner);
  expect(error.data).toEqual({ refMessageId: messageId, code: 'unknown-type', reason: 'no notes here' });
  expect(await owner.reject(error, 'unknown-type')).toBeUndefined();

  await owner.send(note(oid, 'secret', { tags: ['flood'], encrypt: true, ack: 'ALL' }));
  expect([(await next(member)).text, await follower.receive({ maxDelay: 0 })]).toEqual(['secret', []]);
  expect(await next(owner)).toMatchObject({ signed: true, data: { statusCode: 200 } });

  await follower.unfollow('flood');
  await member.groups.leave(oid);
  expect(await member.groups.list()).toEqual([]);
  relay.intercept = faultsAt(`/vidal/v1/endpoints/${SIGNER}/groups/${oid}`, 'lose');
  await owner.groups.delete(oid);
  await expect(owner.groups.delete(oid)).rejects.toMatchObject({ status: 404 });
});

describe('encryption', () => {
  test('endpoints, a sub-address, a UCRI2 recipient and the sender read it, and the site never sees it', async () => {
    const [client, to] = [signer(), freshRoom()];
    const destinations = [to, RSA_ONLY, `${GATEWAY}.4`, UCRI];
    const report = await client.send({ destinations, ...INCIDENT, encrypt: true, keepCopy: true });
    expect(report).toMatchObject({ refused: [], leftOut: [] });
    expect(JSON.stringify(relay.calls)).not.toContain('Ratingen');
    const read = { data: incident(), contentType: 'application/json', signed: true, encrypted: true };
    expect(await next(clientOf(to))).toMatchObject({ ...read, envelope: { secure: true } });
    expect(await next(clientOf(RSA_ONLY, { decryptionKey: [], signingKey }))).toMatchObject(read);
    expect(await next(clientOf(GATEWAY))).toMatchObject(read);
    expect(await next(client, 'sent')).toMatchObject(read);
    const { envelope, verdict } = await nextOnUcri(UCRI);
    expect([verdict.signed, JSON.parse((await decryptEnvelope(envelope, signingKey)).bytes)]).toEqual([
      true,
      incident(),
    ]);
  });

  test('attributes are hidden for all behind a wildcard, and the rest stays readable', async () => {
    const payload = '{"id":9007199254740993,"name":"Meier"}';
    const encrypt = { attributes: ['/name'] };
    await signer().send(note(`${SITE}.80.*`, payload, { contentType: 'application/json', encrypt }));
    expect(JSON.stringify(relay.calls)).not.toContain('Meier');
    expect(relay.calls.filter(({ path }) => path.includes('/registry'))).toHaveLength(1);
    const { text, envelope } = await next(clientOf(CROWD.at(-1)));
    expect([text, envelope.payload]).toEqual([payload, expect.stringMatching(/^\{"id":9007199254740993,"name":\{/)]);
  });

  test('a recipient without a key stops it, unless it may be left out', async () => {
    const [client, to] = [signer(), freshRoom()];
    const refusal = { name: 'EncryptionError', keyless: [KEYLESS], message: expect.stringContaining(KEYLESS) };
    const encrypt = { leaveOutKeyless: true };
    await expect(client.send(note([to, KEYLESS], 'x', { encrypt: true }))).rejects.toMatchObject(refusal);
    await expect(client.send(note(KEYLESS, 'x', { encrypt }))).rejects.toMatchObject(refusal);
    await expect(clientOf(KEYLESS).send(note(to, 'x', { encrypt, keepCopy: true }))).rejects.toMatchObject(refusal);
    expect(await raw.as(to).receive()).toEqual([]);
    expect(await client.send(note([to, KEYLESS], 'x', { encrypt }))).toMatchObject({
      recipients: [{ oid: to }],
      leftOut: [KEYLESS],
    });
    expect((await clientOf(KEYLESS).send(note(to, 'x', { encrypt: true }))).leftOut).toEqual([]);
  });

  test('one who joins while it is being encrypted is reported as left out', async () => {
    const [client, early, late] = [signer(), clientOf(freshRoom()), clientOf(freshRoom())];
    const { oid } = await client.groups.create({ name: 'open', open: true });
    await early.groups.join(oid);
    const prepared = await client.prepare(note(oid, 'x', { encrypt: true }));
    await late.groups.join(oid);
    expect((await client.sendPrepared(prepared)).leftOut).toEqual([late.oid]);
  });
});
