import { capAlert, SIGNATURE } from '../../../test/support/formats';
import { checkXml } from '../src';

const brief = (document, strict = false) =>
  checkXml(document, { strict }).findings.map(({ severity, place }) => `${severity} ${place}`);
const changed = (from, to, options = {}) => capAlert(options).replace(from, to);

test('a finding names place, line, column and what is expected', () => {
  const [info] = capAlert().match(/<info>.*<\/info>/s);
  expect(checkXml(capAlert({ end: info.replace('Severe', 'High') }))).toEqual({
    format: 'cap-1.2',
    valid: false,
    findings: [
      {
        severity: 'error',
        place: 'alert/info[2]/severity',
        line: 23,
        column: 5,
        cause: 'must be one of Extreme, Severe, Moderate, Minor, Unknown',
      },
    ],
  });
});

test.each([
  ['alert/status', changed(/(<status>.*)\s+(<msgType>.*)/, '$2$1')],
  ['alert/Signature', capAlert({ version: '1.1', end: SIGNATURE })],
  ['alert/info', changed('<info>', `${SIGNATURE}<info>`)],
  ['alert/info/certainty', changed(/<certainty>.*/, '')],
  ['alert/info/area/Type', capAlert({ area: '<Type/>' })],
  [
    'alert/info/event/@type',
    changed('<event', '<event xmlns:i="http://www.w3.org/2001/XMLSchema-instance" i:type="a"'),
  ],
])('what is tolerated at %s is refused in strict mode', (place, document) => {
  expect([brief(document), brief(document, true)]).toEqual([[`warning ${place}`], [`error ${place}`]]);
});

test.each([
  ['alert/identifier', changed(/<identifier>.*/, '')],
  ['alert/info/severity', changed(/<severity>.*/, '')],
  ['alert/info/severity[2]', changed(/<severity>.*/, '$&$&')],
  ['alert/info/colour', changed('<area>', '<colour/><area>')],
  ['alert/info/Signature', changed('</info>', `${SIGNATURE}</info>`)],
  ['alert/sent', changed('+01:00', 'Z')],
])('the fault at %s is an error in any mode', (place, document) => {
  expect(brief(document)).toEqual([`error ${place}`]);
});

describe("the rules of CAP's text", () => {
  const inArea = (name, text, version = '1.2') => [
    `info/area/${name}`,
    capAlert({ area: `<${name}>${text}</${name}>`, version }),
  ];
  const afterScope = (more) => changed('</scope>', `</scope>${more}`);

  test.each([
    inArea('polygon', '51,6 52,6 51,6'),
    inArea('polygon', '51,6 52,6 52,7 51,7'),
    inArea('polygon', '91,6 52,6 52,7 91,6'),
    inArea('polygon', '51, 6 52, 6 52, 7 51, 6'),
    inArea('circle', '51,181 2'),
    inArea('circle', '51,6'),
    inArea('circle', '51,6 -2'),
    inArea('altitude', 'high', '1.1'),
    ['info/area/altitude', capAlert({ area: '<ceiling>9</ceiling>' })],
    ['identifier', changed('ME-2026', 'ME 2026')],
    ['sender', changed('leitstelle@example.org', '')],
    ['sent', changed('+01:00', 'Z', { version: '1.1' })],
    ['restriction', changed('Public', 'Restricted')],
    ['addresses', changed('Public</scope>', 'Private</scope><addresses/>')],
    ['references', changed('>Alert<', '>Cancel<')],
    ['references', afterScope('<references>a,b</references>')],
    ['info/web', changed('<area>', '<web>example.org</web><area>')],
    [
      'info/resource/derefUri',
      changed('<area>', '<resource><resourceDesc/><mimeType/><derefUri>?</derefUri></resource><area>'),
    ],
  ])('a breach at %s is a warning, even in strict mode (%#)', (place, document) => {
    expect(brief(document, true)).toEqual([`warning alert/${place}`]);
  });

  test('an alert that keeps them has no finding', () => {
    const area =
      '<polygon> 51,6 90,-180\n52,7 51.0,6.0 </polygon><circle>51,6 0</circle><altitude>1</altitude><ceiling>9</ceiling>';
    const more =
      '<addresses>a</addresses><references>a,b,2026-03-01T08:00:00+01:00 a,c,2026-03-01T08:05:00+01:00</references>';
    expect(brief(changed('Public</scope>', `Private</scope>${more}`, { area }).replace('>Alert<', '>Update<'))).toEqual(
      [],
    );
  });
});
