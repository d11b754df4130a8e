import { createCipheriv, createDecipheriv, createHash } from 'node:crypto';
import fc from 'fast-check';
import {
  CODE_TABLES,
  crc8,
  encrypt,
  fromBase64,
  fromCodes,
  Ivs,
  makeIv,
  open,
  pack,
  readIv,
  readKey,
  toCodes,
  unpack,
} from '../src';

const key = Buffer.from(Array.from({ length: 32 }, (_, index) => index));
const iv = Buffer.from('B720B90100FE1AF8', 'hex');
const german = (maxLength) => fc.string({ unit: fc.constantFrom(...'ABCxyz 019.,:/-ÄÖÜäöüß@#'), maxLength });

describe('B9, packing', () => {
  test("gives the text's example", () => {
    expect(pack(Buffer.from([...Buffer.from('This is a test'), 94])).toString('hex')).toBe(
      '54747a0e4acf416110bd3ca77b01',
    );
  });

  test('is undone, but for one fill character where seven bits are spare', () => {
    fc.assert(
      fc.property(fc.uint8Array({ max: 127, maxLength: 200 }), (codes) => {
        expect([...unpack(pack(codes))]).toEqual([...codes, ...(codes.length % 8 === 7 ? [0] : [])]);
      }),
    );
  });
});

describe('B11 to B15, the IV', () => {
  test("is the text's example, both ways", () => {
    const time = new Date('2014-12-01T14:29:11Z');
    expect(readIv(iv)).toEqual({ time, keyIndex: 0, isValid: true });
    expect(makeIv({ time, random: 0xfe1a })).toEqual(iv);
  });

  test('has the CRC-8 whose check value is F4, and which sees each wrong bit', () => {
    expect(crc8(Buffer.from('123456789'))).toBe(0xf4);
    for (let bit = 0; bit < 64; bit++) {
      const damaged = Buffer.from(iv);
      damaged[bit >> 3] ^= 1 << (bit & 7);
      expect(readIv(damaged).isValid).toBe(false);
    }
  });

  test.each([
    [{ time: new Date('2013-12-31T23:59:59Z') }, /from 2014/],
    [{ time: new Date(Number.NaN) }, /from 2014/],
    [{ time: new Date(), keyIndex: 256 }, /0 to 255/],
  ])('is refused for %j', (given, cause) => {
    expect(() => makeIv({ ...given, random: 0 })).toThrow(cause);
  });

  test('never comes twice, and the last of a second is still found', async () => {
    const time = new Date();
    const own = new Ivs();
    const made = await Promise.all(Array.from({ length: 3000 }, () => own.next(7, time)));
    expect(new Set(made.map((one) => one.toString('hex'))).size).toBe(3000);

    const last = makeIv({ time, random: 4711 });
    expect(await new Ivs((hex) => hex === last.toString('hex')).next(0, time)).toEqual(last);
    await expect(new Ivs(() => false).next(0, time)).rejects.toMatchObject({ code: 'bad-iv' });
  });
});

describe('B6, encryption', () => {
  const text = 'Brand Dachstuhl, Musterstrasse 12, Ratingen. Menschenleben in Gefahr';
  const clear = Buffer.concat([
    createHash('sha1').update(text).digest().subarray(0, 5),
    pack(Buffer.from(`ENCR${text}`)),
  ]);
  const bodyOf = (counter) => Buffer.from(encrypt(text, { key, counter }, { iv }), 'base64');

  test("with the big counter is OpenSSL's AES-256-CTR of hash, marker and text, behind the IV", () => {
    expect(bodyOf('big').subarray(0, 8)).toEqual(iv);
    expect(createDecipheriv('aes-256-ctr', key, Buffer.concat([iv], 16)).update(bodyOf('big').subarray(8))).toEqual(
      clear,
    );
  });

  test('counts up byte 8 by default', () => {
    const blocks = [0, 1, 2, 3, 4].map((count) =>
      createCipheriv('aes-256-ctr', key, Buffer.concat([iv, Buffer.of(count)], 16)).update(
        clear.subarray(16 * count, 16 * count + 16),
      ),
    );
    expect(bodyOf(undefined).subarray(8)).toEqual(Buffer.concat(blocks));
  });

  test('has the length of B18', () => {
    const lengthOf = (count) => encrypt('x'.repeat(count), { key }, { iv, fill: false }).length;
    expect(lengthOf(100)).toBe(140);
    for (let count = 0; count <= 180; count++)
      expect(lengthOf(count)).toBe(4 * Math.ceil((Math.ceil((7 * (count + 4)) / 8) + 13) / 3));
  });

  test('is undone with either counter, whichever the receiver expects', () => {
    const counter = fc.constantFrom('little', 'big');
    fc.assert(
      fc.property(german(180), counter, counter, fc.boolean(), (given, sent, expected, fill) => {
        const { checks, codes } = open(fromBase64(encrypt(given, { key, counter: sent }, { iv, fill })), {
          key,
          counter: expected,
        });
        expect([checks, fromCodes(codes)]).toEqual([{ sha1: true, crc: true, marker: true }, given]);
      }),
      { numRuns: 300 },
    );
  });

  test('B19: fills only a short text, and not always alike', () => {
    const lengthsOf = (given) => new Set(Array.from({ length: 200 }, () => encrypt(given, { key }, { iv }).length));
    expect(lengthsOf('Probe').size).toBeGreaterThan(5);
    expect(lengthsOf('x'.repeat(30)).size).toBe(1);
  });

  test.each([
    ['181 characters', () => encrypt('x'.repeat(181), { key }, { iv }), 'too-long'],
    ['180 that become more', () => encrypt(`${'x'.repeat(179)}€`, { key }, { iv }), 'too-long'],
    ['an IV with a wrong CRC', () => encrypt('x', { key }, { iv: Buffer.alloc(8, 1) }), 'bad-iv'],
    ['a short key', () => encrypt('x', { key: key.subarray(16) }, { iv }), 'bad-key'],
    ['63 hex digits', () => readKey('a'.repeat(63)), 'bad-key'],
  ])('refuses %s', (_, attempt, code) => {
    expect(attempt).toThrow(expect.objectContaining({ code }));
  });
});

describe('annex A, the code tables', () => {
  test('German is DIN 66003', () => {
    expect(toCodes('ÄÖÜäöüß§@.')).toEqual({ codes: Buffer.from('[\\]{|}~@@.'), substituted: [] });
  });

  test.each([
    ['Café „Élysée“ – 5 €', 'Cafe "Elysee" - 5 EUR'],
    ['a\r\nb\tc\u0000', 'a  b c '],
    ['[Tor] 🚒 消', '(Tor) ? ?'],
    ['Mu\u0308ller', 'Müller'],
  ])('%j is shown as %j', (given, shown) => {
    expect(fromCodes(toCodes(given).codes)).toBe(shown);
  });

  test('each gives printable codes for any text, and reads its own back', () => {
    fc.assert(
      fc.property(fc.string({ unit: 'binary' }), fc.constantFrom(...CODE_TABLES), (given, table) => {
        const { codes } = toCodes(given, table);
        expect(codes.filter((code) => code < 32 || code > 126)).toHaveLength(0);
        expect(toCodes(fromCodes(codes, table), table)).toEqual({ codes, substituted: [] });
      }),
      { numRuns: 500 },
    );
  });
});
