import fc from 'fast-check';
import { encode } from 'iconv-lite';
import { capAlert, SIGNATURE, tsoReport } from '../../../test/support/formats';
import { checkXml } from '../src';

const causes = (document, options = {}) => checkXml(document, options).findings.map(({ cause }) => cause);
const severities = (document, options = {}) => checkXml(document, options).findings.map(({ severity }) => severity);
const inSignature = (content) => capAlert({ end: SIGNATURE.replace('<SignedInfo/>', content) });

describe('what is not plain XML', () => {
  test.each([
    '<!DOCTYPE alert>',
    '<!DOCTYPE alert SYSTEM "alert.dtd">',
    '<!DOCTYPE alert [<!ENTITY a "x"><!ENTITY b "&a;&a;">]>',
  ])('%s is refused', (doctype) => {
    expect(checkXml(capAlert().replace('<alert', `${doctype}<alert`))).toEqual({
      valid: false,
      findings: [
        { severity: 'error', place: '', line: 2, column: 1, cause: expect.stringMatching(/^a DOCTYPE is not/) },
      ],
    });
  });

  test.each([
    ['Gro&szlig;brand', /undefined entity/],
    ['&constructor;', /undefined entity/],
    ['Feuer & Rauch', /& must be written as &amp;/],
    ['a&b=c\nd;', /& must be written as &amp;/],
    ['&#0;', /malformed character entity/],
    ['\u0001', /disallowed character/],
    ['Brand</Event>', /the end tag of this element is expected/],
  ])('the event %j is refused at its place', (event, cause) => {
    expect(checkXml(capAlert().replace('Großbrand', event))).toMatchObject({
      format: 'cap-1.2',
      valid: false,
      findings: [{ place: 'alert/info/event', line: 11, cause: expect.stringMatching(cause) }],
    });
  });

  test('half a surrogate pair is refused', () => {
    expect(causes(capAlert().replace('Groß', '\uD83D'))).toEqual([expect.stringMatching(/disallowed character/)]);
  });

  test.each([
    '<alert/>',
    '<alert xmlns="urn:oasis:names:tc:emergency:cap:1.0"/>',
    '<info xmlns="urn:emergency:eda:1.9:emsi"/>',
  ])('%s has no format, and is told the known ones', (document) => {
    const known = /cap:1\.1.*cap:1\.2.*TSO_2_0.*emsi/;
    expect(checkXml(document)).toEqual({
      valid: false,
      findings: [expect.objectContaining({ cause: expect.stringMatching(known) })],
    });
  });

  test('a document that is cut short anywhere is not valid, and no bytes make it throw', () => {
    const bytes = Buffer.from(capAlert().trimEnd());
    for (let end = 0; end < bytes.length; end++) expect(checkXml(bytes.subarray(0, end)).valid).toBe(false);
    const damaged = fc.property(fc.nat(bytes.length), fc.uint8Array(), fc.string(), (at, junk, charset) => {
      const { valid, findings } = checkXml(Buffer.concat([bytes.subarray(0, at), junk, bytes.subarray(at)]), {
        charset: at % 2 ? charset : undefined,
      });
      expect(valid).toBe(!findings.some(({ severity }) => severity === 'error'));
    });
    fc.assert(damaged, { numRuns: 500 });
  });

  test.each([
    ['Severe', 'Mustermann'],
    ['Severe', '&Mustermann;'],
    ['<event>', '<event a="1" Mustermann="" Mustermann="">'],
    ['<event>', '<Mustermann:event>'],
    ['<info>', '<info>Mustermann'],
    ['</area>', '<polygon>Mustermann</polygon></area>'],
    ['UTF-8', 'Mustermann'],
  ])('no finding quotes the document where %s becomes %s', (from, to) => {
    const { findings } = checkXml(Buffer.from(capAlert().replace(from, to)));
    expect(findings).toHaveLength(1);
    expect(JSON.stringify(findings)).not.toContain('Mustermann');
  });
});

describe('encodings', () => {
  const saved = (declared, actual, mark = '') => encode(mark + tsoReport().replace('UTF-8', declared), actual);

  test.each([
    ['UTF-8', 'utf-8', '\uFEFF'],
    ['UTF-16', 'utf-16le', '\uFEFF'],
    ['UTF-16', 'utf-16be', '\uFEFF'],
    ['UTF-16', 'utf-16le', ''],
    ['UTF-16BE', 'utf-16be', ''],
    ['ISO-8859-1', 'latin1', ''],
    ['windows-1252', 'windows-1252', ''],
    ['GB18030', 'gb18030', ''],
  ])('declared as %s and saved as %s (%j), it is read without a finding', (...how) => {
    expect(checkXml(saved(...how), { strict: true })).toEqual({ format: 'emsi-tso-2.0', valid: true, findings: [] });
  });

  test.each([
    ['UTF-8', 'utf-16le', '\uFEFF', 'warning'],
    ['ISO-8859-1', 'utf-8', '\uFEFF', 'warning'],
    ['ISO-8859-1', 'utf-8', '', 'warning'],
    ['UTF-8', 'windows-1252', '', 'error'],
    ['UTF-16', 'utf-8', '', 'error'],
    ['US-ASCII', 'utf-8', '', 'error'],
  ])('declared as %s but saved as %s (%j), it draws a warning; strictly: %s', (declared, actual, mark, strictly) => {
    const bytes = saved(declared, actual, mark);
    expect([severities(bytes), severities(bytes, { strict: true })]).toEqual([['warning'], [strictly]]);
  });

  test('the mark goes before the charset, that before the declaration, and a string needs none', () => {
    expect(causes(saved('UTF-8', 'utf-16be', '\uFEFF'), { charset: 'latin1' })).toEqual([
      expect.stringMatching(/saved as UTF-16/),
    ]);
    expect(causes(saved('UTF-8', 'latin1'), { charset: 'ISO-8859-1' })).toEqual([]);
    expect(causes(`\uFEFF${tsoReport().replace('UTF-8', 'EBCDIC')}`, { charset: 'UTF-16' })).toEqual([]);
  });

  test.each([
    [saved('base64', 'utf-8'), /encoding must be UTF-8/],
    [saved('UTF-16', 'utf-16le').subarray(0, -1), /UTF-16, but is cut short/],
    [Buffer.concat([Buffer.from(tsoReport()), encode('<!-- ä -->', 'latin1')]), /line 7 holds a character in another/],
  ])('bytes that cannot be read are refused with the cause (%#)', (bytes, cause) => {
    expect(checkXml(bytes)).toMatchObject({ valid: false, findings: [{ cause: expect.stringMatching(cause) }] });
  });

  test.each(['\n', '\r\n', '\r'])('lines that end in %j are counted alike, with an empty one in front', (end) => {
    const { findings } = checkXml(`\n${capAlert().replace('Severe', 'Bad')}`.replaceAll('\n', end));
    expect(findings).toMatchObject([
      { severity: 'warning', line: 1 },
      { severity: 'error', line: 14, column: 5 },
    ]);
  });
});

describe('limits', () => {
  const attributes = (count) => Array.from({ length: count }, (_, index) => `a${index}=""`).join(' ');
  const padded = (bytes) => capAlert() + ' '.repeat(bytes - Buffer.byteLength(capAlert()));

  test.each([
    ['8 MiB', 8 * 1024 * 1024, padded],
    ['32 deep', 32, (depth) => inSignature('<a>'.repeat(depth - 2) + '</a>'.repeat(depth - 2))],
    ['32 attributes', 32, (count) => inSignature(`<a ${attributes(count)}/>`)],
    ['256 characters', 256, (length) => inSignature(`<a xmlns:b="${'u'.repeat(length)}"/>`)],
    // The alert and its signature have 16 elements and 3 attributes.
    ['250000 elements', 250_000, (count) => inSignature('<a/>'.repeat(count - 19))],
  ])('%s pass, and no more', (name, limit, make) => {
    expect(causes(make(limit))).toEqual([]);
    expect(checkXml(make(limit + 1))).toMatchObject({
      valid: false,
      findings: [{ cause: expect.stringContaining(name) }],
    });
  });

  test('100 findings are listed; of more, warnings give way to an error', () => {
    const unknown = (count, end = '') => checkXml(capAlert({ area: '<x/>'.repeat(count), end })).findings;
    expect(unknown(100).at(-1).place).toBe('alert/info/area/x[100]');
    expect(unknown(100, '<y/>').slice(97)).toMatchObject([
      { place: 'alert/info/area/x[98]' },
      { place: 'alert/y', severity: 'error' },
      { cause: '2 more findings are not shown' },
    ]);
  });

  test('long runs of one character take no quadratic time', () => {
    const started = performance.now();
    for (const run of ['1', ' ', 'a-', '= ', '/', '%4'].map((piece) => `${piece.repeat(100_000)}[`)) {
      const texts = (...names) => names.map((name) => `<${name}>${run}</${name}>`).join('');
      const resource = `<resource>${texts('size', 'derefUri')}</resource>`;
      const info = `<info>${texts('language', 'onset', 'web')}${resource}</info>`;
      const end = info + texts('references');
      expect(checkXml(capAlert({ area: texts('polygon', 'circle', 'altitude'), end })).valid).toBe(false);
    }
    expect(performance.now() - started).toBeLessThan(5000);
  });
});
