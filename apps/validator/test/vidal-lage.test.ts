import { tempFolder } from '../../../test/support/files';
import { readAppFolder } from '../src/app-folder';
import { Catalogue } from '../src/catalogue';

const builtIn = new Catalogue();
const refusal = (schemaId, data, catalogue = builtIn) =>
  catalogue.check({
    appId: 'vidal_lage',
    appVersion: '1.0',
    schemaId,
    contentType: 'application/json',
    data: JSON.stringify(data),
  })?.message;
const situation = (header, values = { Stichwort: 'Brand', Verletzte: 2, MANV: false }) =>
  refusal('situation_report', { header, values });

test("the six types are built in, each with its German name and marked as Meldeweg's own", () => {
  const types = builtIn.list().filter(({ appId }) => appId === 'vidal_lage');
  expect(types).toHaveLength(6);
  for (const type of types) {
    const schema = {
      title: expect.stringMatching(/Information$/),
      description: expect.stringContaining("Meldeweg's own"),
    };
    expect(type).toMatchObject({ origin: 'built-in', schema });
  }
});

test('only a first report may leave its situation unnamed', () => {
  expect(situation({ kind: 'first' })).toBeUndefined();
  expect(situation({})).toBe('data.header.kind is missing');
  for (const kind of ['follow-up', 'final']) {
    expect(situation({ kind })).toBe('data.header.situationId is missing');
    expect(situation({ kind, situationId: 'ME-17' })).toBeUndefined();
  }
});

test.each(['resource_report', 'statistics_report'])('a %s holds flat key-value pairs', (type) => {
  expect(refusal(type, { header: {}, values: { RTW: 3 } })).toBeUndefined();
  expect(refusal(type, { header: {}, values: { RTW: { frei: 3 } } })).toMatch(/^data.values.RTW must be text or/);
  expect(refusal(type, { header: {} })).toBe('data.values is missing');
});

test.each(['situation', 'resource', 'statistics'])(
  'a %s confirmation refers to a message, and may report an error',
  (of) => {
    const confirmation = (header) => refusal(`${of}_confirmation`, { header });
    expect(confirmation({ refMessageId: 'a' })).toBeUndefined();
    expect(confirmation({ refMessageId: 'a', errorCode: 468, errorText: 'unbekannt' })).toBeUndefined();
    expect(confirmation({ refMessageId: 'a', errorText: 'unbekannt' })).toMatch(/errorCode/);
    expect(confirmation({ errorCode: 468 })).toBe('data.header.refMessageId is missing');
  },
);

test("an operator's schema replaces one of them", () => {
  const folder = tempFolder({ 'vidal_lage/1.0/situation_report.schema.json': { required: ['Lage'] } });
  const catalogue = new Catalogue(readAppFolder(folder));
  expect(refusal('situation_report', { Lage: 1 }, catalogue)).toBeUndefined();
  expect(refusal('resource_report', { Lage: 1 }, catalogue)).toBe('data.header is missing');
});
