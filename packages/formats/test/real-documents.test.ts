import { readdirSync } from 'node:fs';
import { describeWithFormats, FORMATS, readFormat, SIGNATURE } from '../../../test/support/formats';
import { checkXml } from '../src';

const places = ({ findings }, severity) => findings.filter((f) => f.severity === severity).map((f) => f.place);

function expectOnlyStrictToRefuse(document, expected) {
  const [lenient, strict] = [checkXml(document), checkXml(document, { strict: true })];
  expect([lenient.valid, places(lenient, 'warning')]).toEqual([true, expected]);
  expect([strict.valid, places(strict, 'error')]).toEqual([false, expected]);
}

describeWithFormats("agencies' documents", () => {
  test('those that follow their schema pass, even in strict mode', () => {
    const files = readdirSync(FORMATS, { recursive: true }).filter(
      (f) => f.endsWith('.xml') && !/out-of-order/.test(f),
    );
    expect(files.length).toBeGreaterThanOrEqual(11);
    for (const file of files) {
      const format = file.startsWith('emsi') ? 'emsi-hubsante' : file.includes('cap11') ? 'cap-1.1' : 'cap-1.2';
      // DWD sends a polygon of three points.
      const findings = file.endsWith('dwd-update.xml')
        ? [{ severity: 'warning', place: 'alert/info/area[1]/polygon' }]
        : [];
      expect({ file, ...checkXml(readFormat(file), { strict: true }) }).toMatchObject({
        file,
        format,
        valid: true,
        findings,
      });
    }
  });

  test('Alertswiss, which also leaves out and repeats elements, passes with warnings', () => {
    expectOnlyStrictToRefuse(readFormat('cap/out-of-order/alertswiss.xml'), [
      'alert/sender',
      'alert/info/category',
      'alert/info/certainty',
      'alert/info/instruction[2]',
      'alert/info/event',
    ]);
  });

  test('Krisinformation, which also adds elements of its own, passes with warnings', () => {
    expectOnlyStrictToRefuse(readFormat('cap/out-of-order/sweden.xml'), [
      'alert/info/senderName',
      ...[1, 2].flatMap((area) => [`alert/info/area[${area}]/Type`, `alert/info/area[${area}]/Polygon`]),
    ]);
  });

  test('CAP 1.1 with a signature passes with a warning', () => {
    const signed = readFormat('cap/nws-cap11.xml').toString().replace('</alert>', `${SIGNATURE}</alert>`);
    expectOnlyStrictToRefuse(signed, ['alert/Signature']);
  });
});
