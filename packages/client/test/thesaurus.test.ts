import fc from 'fast-check';
import { Thesaurus } from '../src';

const concept = (id, de, en) => ({ id, terms: { de: de.split('|'), ...(en && { en: en.split('|') }) } });
const CONCEPTS = [
  concept('fire', 'Brand|Feuer', 'fire|blaze'),
  concept('fire-2', 'Brand Stufe 2|B2', 'second alarm'),
  concept('physician', 'NA', 'physician'),
  concept('sodium', 'Na', 'sodium'),
  concept('engine', 'Zug', 'platoon'),
  concept('train', 'Zug', 'train'),
  concept('thw', 'THW'),
  concept('kitchen', 'Küche', 'kitchen'),
];
const thesaurus = new Thesaurus(CONCEPTS);
const translated = (text) => {
  const { text: result, unknown } = thesaurus.translate(text, 'DE', 'en');
  return [result, ...unknown.map(({ term, cause }) => `${term} ${cause}`)];
};

test.each([
  ['the longest term wins', 'Brand  Stufe 2, Brand Stufe 3', ['second alarm, fire Stufe 3', 'Stufe unknown']],
  ['any synonym gives the preferred term', 'FEUER (b2)', ['fire (second alarm)']],
  [
    'no part of a compound is a term',
    'Brandwache Küche-Nord',
    ['Brandwache Küche-Nord', 'Brandwache unknown', 'Küche-Nord unknown'],
  ],
  ['capitals tell two concepts apart', 'NA Na na', ['physician sodium na', 'na ambiguous']],
  ['a term of two concepts is not guessed', 'Zug Zug', ['Zug Zug', 'Zug ambiguous']],
  ['a concept that the other side lacks is named', 'THW', ['THW', 'THW no-equivalent']],
  ['a decomposed umlaut is the same letter', 'Ku\u0308che', ['kitchen']],
])('%s', (_, text, expected) => expect(translated(text)).toEqual(expected));

test('the hash follows the content, and not its order', () => {
  const reordered = CONCEPTS.toReversed().map(({ id, terms }) => ({
    terms: Object.fromEntries(Object.entries(terms).reverse()),
    id,
  }));
  expect(new Thesaurus(reordered).hash).toBe(thesaurus.hash);
  expect(new Thesaurus([concept('fire', 'Feuer|Brand', 'fire|blaze'), ...CONCEPTS.slice(1)]).hash).not.toBe(
    thesaurus.hash,
  );
});

test('whatever stands around a term stays as it is', () => {
  const noise = fc.string({ unit: 'binary' }).map((text) => text.replace(/[a-z]/gi, 'q'));
  fc.assert(
    fc.property(noise, noise, (before, after) => {
      expect(translated(`${before} Feuer ${after}`)[0]).toBe(`${before} fire ${after}`);
      expect(thesaurus.translate(before, 'constructor', '__proto__').text).toBe(before);
    }),
  );
});
