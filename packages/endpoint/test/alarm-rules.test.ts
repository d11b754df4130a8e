import fc from 'fast-check';
import { incident } from '../../../test/support/fixtures';
import { alarmFor } from '../src/alarms/rules';

const RULES = [
  { from: ['1.2.*'], classifications: ['B*'], units: ['LZ1'] },
  { classifications: ['b3'], places: ['40878', 'Ratingen'], units: ['LZ1', 'DLK'], text: '{{keywords}}: {{issue}}' },
];
const fire = (...classifications) => incident({ classifications });

test('an alarm has the units of all rules that fit, and the first text among them', () => {
  expect(alarmFor(fire('B2'), '1.2.9.1', RULES)).toMatchObject({
    units: ['LZ1'],
    text: 'B2 Küchenbrand Musterstraße 12, Ratingen',
  });
  expect(alarmFor(fire('B3', 'MANV'), '1.2.9.1', RULES)).toMatchObject({
    units: ['LZ1', 'DLK'],
    text: 'B3 MANV: Küchenbrand',
  });
});

test('a rule fits only where all that it names does', () => {
  const elsewhere = { ...fire('B3'), missionLocation: { coordinate: { lat: 51.3, lon: 6.85 } } };
  expect([
    alarmFor(fire('B2'), '1.3.1', RULES),
    alarmFor(fire(), '1.2.9.1', RULES),
    alarmFor(elsewhere, '1.3.1', RULES),
  ]).toEqual([undefined, undefined, undefined]);
  expect(alarmFor(elsewhere, '1.2.9.1', RULES).text).toBe('B3 Küchenbrand 51.3 6.85');
});

test("an incident's words stay text: neither escaped nor read as a template", () => {
  fc.assert(
    fc.property(
      fc.string({ unit: fc.constantFrom('{{', '}}', '#', 'address', '&', '<', '$&', '"'), minLength: 1 }),
      (issue) => {
        expect(alarmFor(incident({ issue }), '1', [{ units: ['LZ1'], text: '{{issue}}' }]).text).toBe(issue);
      },
    ),
  );
});
