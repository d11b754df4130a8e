import fc from 'fast-check';
import { describeWithFormats, readFormat, SIGNATURE } from '../../../test/support/formats';
import { checkXml } from '../src';
import { judgeBy, loadLibxml, outlineOf } from './official-schema';

const SCHEMAS = {
  'cap-1.1': 'cap/CAP-v1.1.xsd',
  'cap-1.2': 'cap/CAP-v1.2.xsd',
  'emsi-tso-2.0': 'emsi/tso-2_0.xsd',
  'emsi-hubsante': 'emsi/hubsante-EMSI.xsd',
};

// The first of each is valid. Left out are the places where libxml2 departs from XML Schema: it takes `1e` for a double
// and refuses white space before a time.
const NUMBERS =
  '2|-0|+3|007|1.|.5|.|+|1,5|1.0|1e1|1E-1|e1|INF|-INF|+INF|NaN|0x1| 4\n|1 2|2147483647|2147483648|-2147483648|-2147483649';
const DAYS =
  '2023-02-29 2000-02-29 1900-02-29 2024-04-31 2024-13-01 2024-00-01 2024-01-00 0000-01-01 12024-01-01 02024-01-01 -0001-01-01 24-01-01';
const CLOCKS =
  '24:00:00+01:00 24:00:01+01:00 23:59:60+01:00 10:60:00+01:00 10:05+01:00 10:05:08 10:05:08Z 10:05:08z 10:05:08.5+01:00 10:05:08.+01:00 10:05:08-14:00 10:05:08+14:01 10:05:08+01:60 10:05:08+0100 10:05:08,01:00';
const SAMPLES = {
  string: ['DE', ' ', 'IPR1', 'IPR12', 'IPR123', 'a&amp;b', '<![CDATA[<a>]]>', 'a<!-- b -->c'],
  language: ['de-DE', ' de ', ' ', 'de_DE', 'de-', '1a', 'a-1', 'abcdefgh', 'abcdefghi', 'a-abcdefghi'],
  anyURI:
    'https://example.org/a?b#c|a b|ä|%41|%4|%zz|a#b#c|a#[1]|a?[1]|a[1]|//[::1]:80/|//a:/|//a:x|//a@b@c|:a|1a:b|a:|a/b:c'.split(
      '|',
    ),
  dateTime: [
    '2024-02-29T10:05:08+01:00',
    '2024-02-29T10:05:08-00:00 ',
    '2024-02-29',
    ...DAYS.split(' ').map((day) => `${day}T10:05:08+01:00`),
    ...CLOCKS.split(' ').map((clock) => `2024-01-31T${clock}`),
  ],
};
const samplesOf = ({ type }) => SAMPLES[type] ?? NUMBERS.split('|');

/** Texts on both sides of every bound of one element. */
function probesOf(leaf) {
  const bounds = leaf.bounds.flatMap((bound) => [bound - 1, bound, bound + 1]);
  const isText = leaf.type === 'string' || leaf.type === 'anyURI';
  const atBounds = bounds.flatMap((n) => (isText ? ['x'.repeat(n), '🚑'.repeat(n)] : [`${n}`, `${n}.01`]));
  const nearCodes = leaf.codes.slice(0, 1).flatMap((code) => [` ${code}`, code.toLowerCase(), `${code}/`]);
  const stems = leaf.codes.map((code) => code.replace(/\/\w+$/, ''));
  return [...new Set(['', 'x'.repeat(600), ...samplesOf(leaf), ...leaf.codes, ...nearCodes, ...stems, ...atBounds])];
}

const tag = (name, content) => `<${name}>${content}</${name}>`;
const validTexts = (leaf) => (leaf.codes.length > 0 ? leaf.codes : samplesOf(leaf).slice(0, 1));
const least = (part) => smallest(part).repeat(part.least);
const smallest = (part) => tag(part.name, part.children?.map(least).join('') ?? validTexts(part)[0]);
const leavesOf = (part) => part.children?.flatMap(leavesOf) ?? [part];

/** Small documents that each try one thing: a text, a count, or two neighbours in either order. */
function* oneChange(part, otherCodes) {
  if (!part.children) {
    for (const probe of [...probesOf(part), ...(part.codes.length > 0 ? otherCodes : [])]) yield tag(part.name, probe);
    return;
  }
  for (const [index, child] of part.children.entries()) {
    const around = (content, count = 1) =>
      tag(part.name, part.children.map(least).toSpliced(index, count, content).join(''));
    for (const count of [0, 2]) yield around(smallest(child).repeat(count));
    for (const changed of oneChange(child, otherCodes)) yield around(changed);
    const next = part.children[index + 1];
    if (next) yield* [around(smallest(child) + smallest(next), 2), around(smallest(next) + smallest(child), 2)];
  }
}

/** Valid trees of `{ name, text }` and `{ name, children }`. */
function trees(part) {
  if (!part.children) return fc.constantFrom(...validTexts(part)).map((text) => ({ name: part.name, text }));
  const runs = part.children.map((child) => fc.array(trees(child), { minLength: child.least, maxLength: child.most }));
  return fc.tuple(...runs).map((children) => ({ name: part.name, children: children.flat() }));
}

const XSI = 'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"';
const ATTRIBUTES = [
  'a="1"',
  'xml:lang="de"',
  'xmlns:a="urn:a"',
  `${XSI} xsi:schemaLocation="a b"`,
  `${XSI} xsi:nil="true"`,
];
const INSERTS = [
  '<unheardOf/>',
  '<ID xmlns="">1</ID>',
  '<value xmlns="urn:a"/>',
  'text',
  '&#160;',
  '<!-- a -->',
  '<?a b?>',
];

/** Each changes the element at `index` of `siblings`, with `pick` to choose by. */
const DAMAGES = [
  (siblings, index) => siblings.splice(index, 1),
  (siblings, index) => siblings.splice(index, 0, siblings[index]),
  (siblings, index, pick) => siblings.splice(pick % siblings.length, 0, ...siblings.splice(index, 1)),
  (siblings, index, pick) => siblings.splice(index, 0, INSERTS[pick % INSERTS.length]),
  (siblings, index, pick) => (siblings[index].attribute = ATTRIBUTES[pick % ATTRIBUTES.length]),
  (siblings, index, pick) => (siblings[index].children = [INSERTS[pick % INSERTS.length]]),
];

const spotsIn = ({ children = [] }) =>
  children.flatMap((child, index) => (typeof child === 'string' ? [] : [[children, index], ...spotsIn(child)]));

function write(node) {
  if (typeof node === 'string') return node;
  const content = node.children?.map(write).join('\n') ?? node.text;
  return `<${node.name}${node.attribute ? ` ${node.attribute}` : ''}>${content}</${node.name}>`;
}

describeWithFormats('strict mode against the official schemas', () => {
  describe.each(Object.keys(SCHEMAS))('%s', (format) => {
    const { namespace, root } = outlineOf(readFormat(SCHEMAS[format]));
    let official;
    beforeAll(async () => (official = judgeBy(await loadLibxml(), readFormat(SCHEMAS[format]))));

    /** Fails where the verdicts differ, and returns the verdict. */
    function agreed(bare) {
      const xml = bare.replace('>', ` xmlns="${namespace}">`);
      const [ours, valid] = [checkXml(xml, { strict: true }), official(xml)];
      if (ours.valid !== valid || ours.format !== format) expect({ xml, ...ours }).toEqual({ xml, format, valid });
      return valid;
    }

    function expectBothVerdicts(verdicts) {
      expect(verdicts.filter((valid) => valid).length).toBeGreaterThan(50);
      expect(verdicts.filter((valid) => !valid).length).toBeGreaterThan(50);
    }

    test('every element, with every code and at every bound', () => {
      // The two versions of CAP, and the two dialects of EMSI, differ in single codes.
      const sibling = Object.keys(SCHEMAS).find((other) => other !== format && other[0] === format[0]);
      const lists = leavesOf(outlineOf(readFormat(SCHEMAS[sibling])).root).filter(({ codes }) => codes.length < 15);
      expectBothVerdicts([...oneChange(root, new Set(lists.flatMap(({ codes }) => codes)))].map(agreed));
    });

    test('generated documents, whole and damaged', () => {
      const verdicts = [];
      const damages = fc.array(fc.tuple(fc.constantFrom(...DAMAGES), fc.nat(), fc.nat()), { maxLength: 2 });
      const signed = fc.constantFrom(false, false, false, true);
      const property = fc.property(trees(root), damages, signed, (tree, changes, isSigned) => {
        const document = JSON.parse(JSON.stringify(tree));
        for (const [damage, where, pick] of changes) {
          const spots = spotsIn(document);
          damage(...spots[where % spots.length], pick);
        }
        if (isSigned) document.children.push(SIGNATURE);
        verdicts.push(agreed(write(document)));
      });
      fc.assert(property, { numRuns: 300 });
      expectBothVerdicts(verdicts);
    });
  });
});
