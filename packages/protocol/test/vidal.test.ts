import { createHash, generateKeyPairSync } from 'node:crypto';
import fc from 'fast-check';
import {
  asSent,
  fromUcri,
  isGroupOid,
  isOid,
  matchesPattern,
  messageDigest,
  messageSignatureFault,
  newGroupOid,
  payloadBytes,
  payloadFault,
  publicKeyOf,
  readForwardedEnvelope,
  signEnvelope,
  signMessage,
  toUcri,
} from '../src';

const KEY = generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey;
const SENDER = { key: publicKeyOf(KEY) };
const arcs = fc.array(fc.constantFrom(1, 6, 60, 66), { minLength: 1, maxLength: 4 });
const asJson = (value) => JSON.parse(JSON.stringify(value));

const ENVELOPE = {
  ...{ messageId: '550e8400-e29b-41d4-a716-446655440000', timestamp: '2026-03-01T08:15:00Z', source: '1.2.9.1' },
  ...{ destinations: [{ address: '1.2.7.*' }], type: 'app/note', contentType: 'application/json', encoding: 'utf8' },
  ...{ payload: '{}', priority: 0, lifetime: 60, ack: 'NONE', secure: false, tags: [] },
};

test.each([
  ['1.2.7.6.1', true],
  ['1.2.7.6', true],
  ['1.2.7.60', false],
  ['1.2.7.5', false],
  ['1.2.7', false],
])('3.8.4: 1.2.7.6.* and %s', (oid, expected) => expect(matchesPattern('1.2.7.6.*', oid)).toBe(expected));

test('a wildcard goes by whole arcs', () => {
  fc.assert(
    fc.property(arcs, arcs, (root, oid) => {
      expect(matchesPattern(`${root.join('.')}.*`, oid.join('.'))).toBe(root.every((arc, index) => oid[index] === arc));
      expect(matchesPattern(root.join('.'), oid.join('.'))).toBe(String(root) === String(oid));
    }),
    { numRuns: 1000 },
  );
});

test("a new group's OID is an OID below its owner, and is known as a group's", () => {
  const oids = Array.from({ length: 1000 }, () => newGroupOid('1.2.9.1'));
  expect(oids.filter((oid) => !isOid(oid) || !isGroupOid(oid) || !oid.startsWith('1.2.9.1.'))).toEqual([]);
  expect(new Set(oids).size).toBe(1000);
});

test('a payload that is taken names its bytes in one way only', () => {
  const text = fc.string({ unit: fc.constantFrom('A', 'Q', '=', '-', '+', '\n', 'ä', '\ud83d', '\ude00') });
  fc.assert(
    fc.property(text, fc.constantFrom('utf8', 'base64'), (payload, encoding) => {
      const isExact = payloadBytes({ payload, encoding }).toString(encoding) === payload;
      expect(payloadFault({ payload, encoding }) === undefined).toBe(isExact);
    }),
    { numRuns: 2000 },
  );
});

test('any envelope is a valid UCRI2 envelope in either form, and comes back whole from its wrapper', () => {
  const changes = fc.record({
    payload: fc.string({ unit: 'binary' }),
    lifetime: fc.integer({ min: 1, max: 604_800 }),
    priority: fc.integer({ min: 0, max: 9 }),
    tags: fc.array(fc.string()),
    contentType: fc.constantFrom('application/json', 'Application/JSON; charset=utf-8', 'application/jose'),
  });
  fc.assert(
    fc.property(changes, (change) => {
      const envelope = { ...ENVELOPE, ...change };
      const [wrapped, native] = ['vidal', 'ucri2'].map((form) =>
        readForwardedEnvelope(asSent(JSON.stringify(toUcri(envelope, { form })), '1.2.8.1')),
      );
      expect(fromUcri(wrapped, '1.2.8.1')).toEqual(envelope);
      expect(native.payload).toMatchObject({ appId: 'app', appVersion: '1.0', schemaId: 'note', data: change.payload });
    }),
  );
});

test('a wrapper cannot pass for a receipt', () => {
  const forged = toUcri({ ...ENVELOPE, type: 'transport_layer_messages/message_delivery_status' }, { form: 'vidal' });
  expect(fromUcri(forged, '1.2.9.2').type).toBe('vidal_platform/envelope');
});

test('the digest, which is signed and stored, is that of the canonical JSON', () => {
  const canonical =
    '{"contentType":"application/json","destinations":[{"address":"1.2.7.*"}],"encoding":"utf8","identVector":[],' +
    '"messageId":"550e8400-e29b-41d4-a716-446655440000","payload":"{}","references":[],"secure":false,' +
    '"source":"1.2.9.1","tags":[],"timestamp":"2026-03-01T08:15:00Z","type":"app/note"}';
  expect(messageDigest(ENVELOPE)).toBe(createHash('sha256').update(canonical).digest('hex'));
});

test.each(
  Object.entries({
    ...{
      messageId: '650e8400-e29b-41d4-a716-446655440000',
      timestamp: '2026-03-01T08:16:00Z',
      source: '1.2.9.2',
      sourceAddition: 'x',
    },
    ...{
      destinations: [{ address: '1.2.7.*', addition: 'x' }],
      type: 'app/other',
      typeVersion: '2',
      businessVersion: '2',
    },
    ...{ contentType: 'text/plain', encoding: 'base64', payload: '[]', encryption: {}, secure: true, tags: ['x'] },
    ...{ identVector: ['x'], references: [{ url: 'urn:x' }], description: 'x', ucri: {} },
  }),
)('a signature covers %s, and not what the platform adds', async (name, value) => {
  const signature = await signMessage(ENVELOPE, KEY);
  const delivered = {
    ...ENVELOPE,
    serial: 7,
    sourceName: 'ELS',
    priority: 3,
    destinations: [{ address: '1.2.7.*', name: 'Alle' }],
  };
  expect(await messageSignatureFault(delivered, signature, SENDER)).toBeUndefined();
  expect(await messageSignatureFault({ ...delivered, [name]: value }, signature, SENDER)).toMatch(/other content/);
});

test('a UCRI2 signature verifies on the VIDaL form of its message, further members of the payload included', async () => {
  const sent = { ...asJson(toUcri(ENVELOPE, { form: 'ucri2' })), destinations: ['1.2.9.2'] };
  sent.payload.further = { a: 1 };
  const signature = await signEnvelope(sent, KEY);
  expect(await messageSignatureFault(fromUcri(sent, '1.2.9.2'), signature, SENDER)).toBeUndefined();
  expect(await messageSignatureFault(fromUcri(sent, '1.2.9.3'), signature, SENDER)).toMatch(/other content/);
});
