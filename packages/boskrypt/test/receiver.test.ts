import { createCipheriv, createHash } from 'node:crypto';
import fc from 'fast-check';
import {
  caseOf,
  encrypt,
  fromBase64,
  lockCommand,
  makeIv,
  open,
  pack,
  readCommand,
  Receiver,
  timeCommand,
} from '../src';

const NOW = Date.parse('2026-03-01T08:00:00Z');
const [key, other] = [1, 2].map((byte) => ({ key: Buffer.alloc(32, byte) }));
const LOOP = { ric: 771_020, subAddress: 'A' };
const TEXT = 'Brand Dachstuhl, Musterstrasse 12, Ratingen';
const ivAt = (minutes = 0, keyIndex = 0) => makeIv({ time: new Date(NOW + minutes * 60_000), keyIndex, random: 1 });
const page = (text, { minutes = 0, under = key, keyIndex = 0, ...more } = {}) => ({
  ...LOOP,
  text: encrypt(text, under, { iv: ivAt(minutes, keyIndex) }),
  ...more,
});
const pager = ({ mode = undefined, ...settings } = {}) =>
  new Receiver({ loops: [{ ...LOOP, key, mode }], clock: () => NOW, ...settings });
const signal = (text, more = {}) => ({ action: 'signal', text, isDecrypted: true, warnings: [], ...more });

/** A message in which just these checks hold. */
function forged({ sha1, crc, marker }) {
  const iv = ivAt();
  iv[7] ^= crc ? 0 : 1;
  const hash = createHash('sha1')
    .update(sha1 ? TEXT : 'another')
    .digest()
    .subarray(0, 5);
  const clear = Buffer.concat([hash, pack(Buffer.from(`${marker ? 'ENCR' : 'XXXX'}${TEXT}`))]);
  return Buffer.concat([iv, createCipheriv('aes-256-ctr', key.key, Buffer.concat([iv], 16)).update(clear)]).toString(
    'base64',
  );
}

test.each([
  [1, true, true, true, 'decrypted', 'decrypted'],
  [2, true, true, false, 'nothing', 'as it came'],
  [3, true, false, true, 'nothing', 'as it came'],
  [4, true, false, false, 'nothing', 'as it came'],
  [5, false, true, true, 'nothing', 'decrypted'],
  [6, false, true, false, 'nothing', 'as it came'],
  [7, false, false, true, 'nothing', 'as it came'],
  [8, false, false, false, 'nothing', 'as it came'],
])(
  'B6.2.1, case %i (SHA-1 %s, CRC %s, ENCR %s): crypto only shows %s, and mixed %s',
  (number, sha1, crc, marker, ...wanted) => {
    const [text, big] = [forged({ sha1, crc, marker }), { ...key, counter: 'big' }];
    expect(caseOf(open(fromBase64(text), big).checks)).toBe(number);
    const shown = ['crypto-only', 'mixed'].map(
      (mode) => pager({ loops: [{ ...LOOP, key: big, mode }] }).receive({ ...LOOP, text }).text,
    );
    expect(shown).toEqual(wanted.map((form) => ({ decrypted: TEXT, 'as it came': text })[form]));
  },
);

test('clear text is shown in mixed mode, which is the usual one, and a foreign RIC never', () => {
  const clear = { ...LOOP, text: 'Probe f}r alle\u0000\u0000' };
  expect(pager().receive(clear)).toEqual(signal('Probe für alle', { isDecrypted: false }));
  expect(pager({ mode: 'crypto-only' }).receive(clear)).toEqual({ action: 'ignore', cause: 'failed-checks' });
  expect(pager().receive(page(TEXT, { subAddress: 'B' }))).toEqual({ action: 'ignore', cause: 'not-programmed' });
});

test('a message that breaks off, or has a damaged character, is shown as far as it goes, with a warning', () => {
  const { text } = page(TEXT);
  const cut = pager().receive({ ...LOOP, text: text.slice(0, 48) });
  expect(cut).toEqual(signal(TEXT.slice(0, 22), { warnings: ['damaged'] }));
  const damaged = { ...LOOP, text: `${text.slice(0, 50)}\u0007${text.slice(51)}` };
  expect(pager().receive({ ...damaged, damaged: [50] })).toEqual(
    signal(expect.stringMatching(/^Brand Dachstuhl, Must.*Ratingen$/s), { warnings: ['damaged'] }),
  );
  expect(pager().receive(damaged).isDecrypted).toBe(false);
});

test('whatever is changed on the air, crypto only shows the true text or nothing', () => {
  const { text } = page(TEXT);
  const change = fc.tuple(fc.nat(text.length - 1), fc.string({ unit: 'binary-ascii', maxLength: 2 }));
  fc.assert(
    fc.property(fc.array(change, { maxLength: 3 }), (changes) => {
      const heard = changes.reduce((now, [at, put]) => `${now.slice(0, at)}${put}${now.slice(at + 1)}`, text);
      const received = { ...LOOP, text: heard, damaged: changes.map(([at]) => at) };
      expect([TEXT, undefined]).toContain(pager({ mode: 'crypto-only' }).receive(received).text);
      expect(pager().receive(received).action).toBe('signal');
    }),
    { numRuns: 500 },
  );
});

describe('B7, the time window', () => {
  test.each([
    ['warn', signal(TEXT, { warnings: ['time'] })],
    ['silent', signal(TEXT, { action: 'show', warnings: ['time'] })],
    ['warning-only', signal('ZEIT', { action: 'show', warnings: ['time'] })],
    ['discard', { action: 'ignore', cause: 'time' }],
  ])('reacts by %s beyond 30 minutes, in both directions', (whenLate, reaction) => {
    const heardAt = (minutes) => pager({ whenLate }).receive(page(TEXT, { minutes }));
    expect([-31, -30, 30, 31].map(heardAt)).toEqual([reaction, signal(TEXT), signal(TEXT), reaction]);
  });

  test('can be off, and cannot be below ten minutes', () => {
    expect(pager({ timeWindow: 'off' }).receive(page(TEXT, { minutes: -9999 }))).toEqual(signal(TEXT));
    expect(pager({ timeWindow: 10 }).receive(page(TEXT, { minutes: 11 })).warnings).toEqual(['time']);
    expect(() => pager({ timeWindow: 9 })).toThrow('10 minutes or more');
  });
});

test('B13: a text RIC takes the key that the IV names', () => {
  const receiver = pager({
    loops: [
      {
        ...LOOP,
        mode: 'crypto-only',
        indexedKeys: new Map([
          [0, other],
          [255, key],
        ]),
      },
    ],
  });
  expect([255, 0, 3].map((keyIndex) => receiver.receive(page(TEXT, { keyIndex })).text)).toEqual([
    TEXT,
    undefined,
    undefined,
  ]);
});

test('B17: a repeated message is known by its plain text, for as long as is set', () => {
  let now = NOW;
  const receiver = pager({ repeatSeconds: 120, clock: () => now });
  const heard = (text, minutes) => ((now = NOW + minutes * 60_000), receiver.receive(page(text, { minutes })).cause);
  expect([heard(TEXT, 0), heard(TEXT, 1), heard('Probe', 1), heard(TEXT, 2)]).toEqual([
    undefined,
    'repeated',
    undefined,
    undefined,
  ]);
});

describe('C1, the time', () => {
  const TIME = { ric: 8, subAddress: 'D' };
  const clock = (more = {}) =>
    pager({
      timeRic: 8,
      loops: [
        { ...TIME, key },
        { ric: 8, subAddress: 'A' },
      ],
      ...more,
    });
  const setTo = (minutes) => page(timeCommand(new Date(NOW + minutes * 60_000)), { ...TIME, minutes });

  test("is the text's example", () => {
    const [time, text] = [new Date('2015-11-03T17:23:00Z'), '#ZEIT=1723031115#ZEIT=1723031115'];
    expect([timeCommand(time), readCommand(text)]).toEqual([text, { kind: 'time', time }]);
  });

  test('is set at once by up to 30 minutes, and beyond that only when confirmed, or in a siren', () => {
    const receiver = clock();
    expect([receiver.receive(setTo(30)).action, +receiver.now]).toEqual(['time-set', NOW + 30 * 60_000]);
    for (const [isAgreed, minutes] of [
      [false, 30],
      [true, 600],
    ]) {
      expect(receiver.receive(setTo(600)).action).toBe('confirm-time');
      receiver.confirmTime(isAgreed);
      expect(+receiver.now).toBe(NOW + minutes * 60_000);
    }
    expect(clock({ isSiren: true }).receive(setTo(600)).action).toBe('time-set');
    expect(clock({ table: 'fr' }).receive(setTo(1)).action).toBe('time-set');
  });

  test('is not taken with differing halves, for a day that there is not, or in the clear unless that is allowed', () => {
    const clear = { ric: 8, subAddress: 'A', text: timeCommand(new Date(NOW)) };
    const bad = [
      page('#ZEIT=0800010326#ZEIT=0801010326', TIME),
      page('#ZEIT=0800310226'.repeat(2), TIME),
      clear,
      { ...clear, ...TIME },
    ];
    expect(bad.map((one) => clock().receive(one).cause)).toEqual(bad.map(() => 'bad-command'));
    expect(clock({ takesClearTime: true }).receive(clear).action).toBe('time-set');
  });
});

describe('C2 and C3, lock and unlock', () => {
  const lockWord = '17dEor#3/dolamdS';

  test("are the text's examples", () => {
    expect([lockCommand('lock', lockWord), lockCommand('unlock', lockWord)]).toEqual([
      `SPERR=${lockWord}`,
      `ENTSPERR=${lockWord}`,
    ]);
    expect(() => lockCommand('lock', 'short')).toThrow('16 printable');
  });

  test('hold only encrypted, timely and with the right word, and a locked pager shows nothing', () => {
    const step = fc.tuple(
      fc.constantFrom('lock', 'unlock'),
      fc.constantFrom('right', 'right', 'clear', 'late', 'other word'),
    );
    fc.assert(
      fc.property(fc.array(step), (steps) => {
        const receiver = pager({ lockWord });
        let isLocked = false;
        for (const [kind, how] of steps) {
          const text = lockCommand(kind, how === 'other word' ? 'x'.repeat(16) : lockWord);
          const { action } = receiver.receive(
            how === 'clear' ? { ...LOOP, text } : page(text, { minutes: how === 'late' ? -60 : 0 }),
          );
          if (how === 'right') isLocked = kind === 'lock';
          expect(action).toBe(how === 'right' ? `${kind}ed` : 'ignore');
          expect(receiver.receive(page(TEXT)).text).toBe(isLocked ? undefined : TEXT);
        }
      }),
      { numRuns: 50 },
    );
  });
});
