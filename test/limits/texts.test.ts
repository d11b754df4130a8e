// Thesauri, translations, alarms and findings.
import { join } from 'node:path';
import { shapeFault, Thesaurus } from '@meldeweg/client';
import { alarmApps, pagerQuestions } from '@meldeweg/schemas';
import { checkJson } from '../../apps/cli/src/validation/json';
import { pagesFor } from '../../apps/pager/src/pages';
import { loadThesaurus } from '../../apps/translator/src/thesauri/load';
import { translate } from '../../apps/translator/src/translate';
import { alarmFor } from '../../packages/endpoint/src/alarms/rules';
import { tempFolder } from '../support/files';
import { envelope, incident } from '../support/fixtures';
import { failureOf, limits, times } from './limits';

const { alarm } = alarmApps.vidal_alarm['1.0'];
const load = (rows) =>
  failureOf(() => loadThesaurus([join(tempFolder({ 'a.csv': ['concept;de;en', ...rows].join('\n') }), 'a.csv')]));

limits([
  [
    'terms of the thesauri',
    200_000,
    (n) => load(times(Math.ceil(n / 2), (row) => `${row};de${row};${2 * row > n ? '' : `en${row}`}`)),
    'the thesauri have 200001 terms; 200000 are allowed',
  ],
  ['words of a term', 16, (n) => load([`1;${'x '.repeat(n)};fire`]), '1 to 16 words and signs'],
  [
    'unknown terms',
    5000,
    (n) => {
      const original = { type: 'note', contentType: 'text/plain', payload: times(n, (word) => `w${word}`).join(' ') };
      const thesaurus = new Thesaurus([{ id: '1', terms: { de: ['Brand'], en: ['fire'] } }]);
      return failureOf(() => translate({ original, terms: { from: 'de', to: 'en' } }, '1.1', thesaurus));
    },
    'more than 5000 unknown terms',
  ],
  ['units of an alarm', 200, (n) => shapeFault(alarm, { units: times(n, String), text: 'x' }), /^units .*200/],
  ['characters of an alarm', 4000, (n) => shapeFault(alarm, { units: ['a'], text: 'x'.repeat(n) }), /^text .*4000/],
  [
    'keys of an import',
    5000,
    (n) => {
      const keys = times(n, (ric) => ({ slot: `${ric}A`, key: '0'.repeat(64), counter: 'big' }));
      return shapeFault(pagerQuestions.importKeys.question, { keys });
    },
    /^keys .*5000/,
  ],
]);

test.each([
  [
    "an incident's alarm",
    4000,
    (issue) => alarmFor(incident({ issue }), '1.1', [{ units: ['a'], text: '{{issue}}' }]).text,
  ],
  [
    'a page',
    180,
    (text) => pagesFor(text, [{ pagers: ['8A'] }], { keys: new Map(), allowClear: true }).pages[0].content,
  ],
])('%s keeps %i characters, and is cut at one more', (_, most, textFor) => {
  expect(textFor('!'.repeat(most))).toBe('!'.repeat(most));
  expect(textFor('!'.repeat(most + 1))).toBe(`${'!'.repeat(most - 3)}...`);
});

test.each([
  [99, 99],
  [100, 100],
  [101, 100],
])('of %i faults in a JSON file, %i are listed', async (faults, listed) => {
  const file = JSON.stringify(envelope('1.1', '1.2', { tags: times(faults, Number) }));
  expect((await checkJson(Buffer.from(file), {})).findings).toHaveLength(listed);
});
