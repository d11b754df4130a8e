import fc from 'fast-check';
import { describeWithMultimon, hear } from '../../../test/support/radio';
import { BAUD_RATES, ricFault, SUB_ADDRESSES, toAudio, toBits, toCodewords } from '../src';

const call = (ric, text = 'x', subAddress = 'A') => ({ ric, subAddress, codes: Buffer.from(text) });
const calls = fc.array(
  fc.record({
    ric: fc.oneof(fc.nat(2 ** 21 - 1), fc.nat(16)).filter((ric) => !ricFault(ric)),
    subAddress: fc.constantFrom(...SUB_ADDRESSES),
    text: fc.stringMatching(/^(?:[A-Z0-9][\w +/=.:-]{0,230})?$/, { size: 'max' }),
  }),
  { minLength: 1, maxLength: 6 },
);
const callsOf = (given) => given.map(({ ric, text, subAddress }) => call(ric, text, subAddress));

test('a transmission is a preamble and whole batches of codewords that pass the BCH check, with even parity', () => {
  fc.assert(
    fc.property(calls, (given) => {
      const words = toCodewords(callsOf(given));
      expect(words.length % 17).toBe(0);
      expect(new Set(words.filter((_, index) => index % 17 === 0))).toEqual(new Set([0x7cd215d8]));
      const isSound = (word) => {
        let rest = word >>> 1;
        while (rest >= 1024) rest ^= 0x769 << (21 - Math.clz32(rest));
        return rest === 0 && word.toString(2).replaceAll('0', '').length % 2 === 0;
      };
      expect(words.filter((word) => !isSound(word))).toEqual([]);
    }),
    { numRuns: 30 },
  );
  expect(toBits([call(8)]).join('')).toMatch(/^(10){288}01111100110100100001010111011000[01]{512}$/);
});

test.each([
  [call(2_007_664), /idle word/],
  [call(2_007_671), /idle word/],
  [call(2_045_056), /sync word/],
  [call(2_045_063), /sync word/],
  [call(2 ** 21), /0 to 2097151/],
  [call(1.5), /whole number/],
  [call(8, 'x', 'E'), /A, B, C or D/],
  [call(8, 'ä'), /7 bits/],
  [call(8, 'x'.repeat(1001)), /at most 1000/],
])('a bad call is refused (%#)', (bad, cause) => {
  expect(() => toBits([bad])).toThrow(cause);
});

test('a WAV file is the raw audio behind a header that describes it', () => {
  const [raw, wav] = ['raw', 'wav'].map((format) => toAudio(toBits([call(8)]), 1200, format));
  expect(wav.subarray(44).equals(raw)).toBe(true);
  expect(wav.toString('latin1', 0, 44)).toMatch(/^RIFF.{4}WAVEfmt .{20}data/s);
  expect([4, 20, 24, 28, 40].map((at) => wav.readUInt32LE(at))).toEqual([
    wav.length - 8,
    0x1_0001,
    22_050,
    44_100,
    raw.length,
  ]);
});

describeWithMultimon('multimon-ng', () => {
  test.each(BAUD_RATES)('hears each page at %i baud', (baud) => {
    const edges = [0, 2_007_663, 2_007_672, 2_045_055, 2_045_064, 2 ** 21 - 1].map((ric) => ({
      ric,
      subAddress: 'D',
      text: 'Probe',
    }));
    fc.assert(
      fc.property(calls, (given) => {
        expect(hear(toAudio(toBits(callsOf(given)), baud), baud)).toEqual(given);
      }),
      { numRuns: 10, examples: [[edges]] },
    );
  });
});
