import { asPeopleSaveIt } from '../../../test/support/files';
import { envelope, incident } from '../../../test/support/fixtures';
import { checkJson } from '../src/validation/json';

const TYPE = 'incident_transfer/1.0/incident';
const pretty = (value) => JSON.stringify(value, null, 2);
const check = (value, type = undefined) =>
  checkJson(Buffer.from(typeof value === 'string' ? value : pretty(value)), { type });
const brief = async (...given) =>
  (await check(...given)).findings.map(({ line, place, cause }) => `${line} ${place} ${cause}`);
const sent = (more = {}) => envelope('1.2.9.1', '1.2.9.2', more);
const received = { ...sent(), destinations: undefined, destination: '1.2.9.2' };

test('an envelope is valid as sent, and as received once it has all that a site fills in', async () => {
  const filled = {
    messageId: incident().sharedIncidentId,
    sentDate: '2026-03-01T08:15:00Z',
    timeout: 60,
    sequenceId: 1,
  };
  const valid = { format: 'ucri2-envelope', type: TYPE, valid: true, findings: [] };
  expect([await check(sent()), await check({ ...received, ...filled })]).toEqual([valid, valid]);
  expect((await brief(received)).sort()).toEqual(
    Object.keys(filled)
      .map((key) => `1 ${key} is missing`)
      .sort(),
  );
});

test.each(Object.entries(asPeopleSaveIt(pretty(sent({ timeout: 1, data: incident({ issue: 7 }) })))))(
  'saved as %s, the faults of envelope and data have their lines',
  async (_, bytes) => {
    expect((await checkJson(bytes, {})).findings).toMatchObject([
      { place: 'timeout', line: 13, column: 3 },
      { place: 'payload.data.issue', line: 11, cause: 'must be text' },
    ]);
  },
);

test.each([
  [sent({ payload: { appVersion: '9' } }), /^8 payload.appVersion incident_transfer has no version/],
  [sent({ payload: { data: '{' } }), /^11 payload.data is not JSON/],
  [{ ...sent(), payload: null }, /^6 payload must be an object/],
  [{ ...sent(), destinations: ['x'] }, /^4 destinations\[0] must be an OID/],
  [incident(), /add --type/],
  ['{\n"a": [true, "x", -1e3],\n"timeout": NaN}', /^3 +the file is not JSON/],
  [JSON.stringify(sent({ ack: 'yes' }), null, '\t'), /^13 ack must be one of/],
  ['\n', /the file is empty/],
  ['Einsatz', /must be CAP, EMSI or a UCRI2 envelope/],
  ['{\n"source" 1}', /is not JSON: see line 2/],
])('a fault is named with its place (%#)', async (value, expected) => {
  expect(await brief(value)).toEqual([expect.stringMatching(expected)]);
});

test('with a type, places count from the data', async () => {
  expect(await check(incident(), TYPE)).toEqual({ format: 'app-data', type: TYPE, valid: true, findings: [] });
  expect(await brief(incident({ 'a b': 1 }), TYPE)).toEqual(['12 ["a b"] is not a known key']);
  expect(await brief(incident(), 'siren/1.0/ping')).toEqual([expect.stringMatching(/--type is not known.*vidal_lage/)]);
});
