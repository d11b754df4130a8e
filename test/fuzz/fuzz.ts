// Feeds a parser arbitrary input, and valid samples that have been damaged. TEST_SEED and FUZZ_RUNS choose the cases.
import fc from 'fast-check';

const RUNS = Number(process.env.FUZZ_RUNS ?? 150);

const TOKENS = [
  ...'\0\t\r\n "\'\\/.,;:=|%#*@~-+<>&[]{}ä😀\uFEFF\u2028\uD800',
  ...['\r\n', '..', '%00', '%zz', '%E0%A4%A', '\\u0000', '\\ud800', '$&', '__proto__', 'constructor', 'toString'],
  ...['null', 'NaN', '-1', '1e400', '9'.repeat(30), '['.repeat(100), '<!--', '<![CDATA[', '&#0;', 'x'.repeat(300)],
];
const BYTES = ['00', 'ff', '80', '3080', '0000', '84ffffffff', '1f8f', 'efbbbf', 'fffe', 'feff', 'c3', 'eda080'];
const VALUES = [null, true, 0, -1, 0.5, 1e308, [], [null], [[]], {}, { toString: null }, '', ...TOKENS];

const place = fc.noBias(fc.nat());
const either = (one, other) => fc.oneof({ arbitrary: one, weight: 1 }, { arbitrary: other, weight: 4 });

/** On lists of characters or of bytes. */
const EDITS = {
  truncate: (units, at) => units.slice(0, at),
  cut: (units, at, length) => units.toSpliced(at, length),
  flip: (units, at, length) => units.toSpliced(at, 1, units[at] ^ (1 << (length % 8))),
  insert: (units, at, _, token) => units.toSpliced(at, 0, ...token),
  replace: (units, at, length, token) => units.toSpliced(at, length, ...token),
  repeat: (units, at, length) => units.toSpliced(at, 0, ...Array(length).fill(units.slice(at, at + length))).flat(),
};

function edited(samples, tokens) {
  const kind = fc.constantFrom(...Object.keys(EDITS));
  const edit = fc.tuple(kind, place, fc.integer({ min: 1, max: 16 }), fc.constantFrom(...tokens));
  return fc
    .tuple(fc.constantFrom(...samples), fc.array(edit, { minLength: 1, maxLength: 3 }))
    .map(([sample, edits]) =>
      edits.reduce((units, [name, at, ...rest]) => EDITS[name](units, at % (units.length + 1), ...rest), sample),
    );
}

export function texts(samples, tokens = []) {
  const unitsOf = (text) => text.split('').map((char) => char.charCodeAt(0));
  const all = [...TOKENS, ...tokens];
  const soup = fc.array(fc.constantFrom(...all)).map((some) => some.join(''));
  return either(
    fc.oneof(fc.string({ unit: 'binary' }), soup),
    edited(samples.map(unitsOf), all.map(unitsOf)).map((units) => String.fromCharCode(...units)),
  );
}

export function bytes(samples) {
  const tokens = [...BYTES.map((hex) => Buffer.from(hex, 'hex')), ...TOKENS.map((token) => Buffer.from(token))];
  const [some, others] = [samples, tokens].map((list) => list.map((one) => [...one]));
  return either(fc.uint8Array({ maxLength: 100 }), edited(some, others)).map((units) => Buffer.from(units));
}

function placesIn(value) {
  if (typeof value !== 'object' || value === null) return [];
  return Object.keys(value).flatMap((key) => [[value, key], ...placesIn(value[key])]);
}

/** JSON text that is well-formed, with one member left out or replaced. */
export function reshaped(samples) {
  const value = fc.oneof(fc.constant(undefined), fc.constantFrom(...VALUES), fc.jsonValue({ maxDepth: 2 }));
  return fc.tuple(fc.constantFrom(...samples), place, value).map(([sample, at, replacement]) => {
    const root = JSON.parse(sample);
    const places = placesIn(root);
    const [parent, key] = places[at % places.length];
    parent[key] = replacement;
    return JSON.stringify(root);
  });
}

export const jsonTexts = (samples) => fc.oneof(texts(samples), reshaped(samples));

/** A refusal by an error of this name, and no other. */
export const failsWith =
  (name, message = /./) =>
  (error) =>
    expect([error.name, error.message]).toEqual([name, expect.stringMatching(message)]);

/**
 * A test for each parser:
 * - `samples` are valid inputs, or a function that gives them; `inputs` makes the arbitrary from them.
 * - `read` calls the parser, and `accepts` tells whether its result is one for valid input.
 * - `returns` asserts what holds for any result, and `throws` for any error. Without `throws`, it must not throw.
 * - `share` is its part of the runs, if each is slow.
 */
export function fuzz(parsers) {
  test.each(Object.entries(parsers))('%s', async (_, parser) => {
    const { samples, inputs = texts, read, accepts = Boolean, returns, throws, share = 1 } = parser;
    const valid = typeof samples === 'function' ? await samples() : samples;
    const refused = [];
    for (const sample of valid) if (!accepts(await read(sample), sample)) refused.push(sample);
    expect(refused).toEqual([]);

    const keepsContract = async (input) => {
      let result;
      try {
        result = await read(input);
      } catch (error) {
        if (!throws) throw error;
        return void throws(error, input);
      }
      await returns(result, input);
    };
    const examples = valid.map((sample) => [sample]);
    const numRuns = Math.ceil(RUNS * share) + examples.length;
    await fc.assert(fc.asyncProperty(inputs(valid), keepsContract), { numRuns, examples });
  });
}
