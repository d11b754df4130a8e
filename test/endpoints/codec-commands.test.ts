import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { encrypt } from '@meldeweg/boskrypt';
import { asPeopleSaveIt, tempFolder } from '../support/files';
import { finished, meldeweg } from '../support/processes';
import { describeWithMultimon, hear } from '../support/radio';

const [KEY, IV] = ['0123456789abcdef'.repeat(4), 'B720B90100FE1AF8'];
const TEXT = 'Küchenbrand, Musterstraße 12';
const cwd = tempFolder({ key: asPeopleSaveIt(`${KEY}\r\n`)['UTF-16LE'], other: 'f'.repeat(64), short: 'abc' });
const run = (...args) => finished(meldeweg(args, { cwd }));
const old = encrypt(
  TEXT,
  { key: Buffer.from(KEY, 'hex'), counter: 'big' },
  { iv: Buffer.from(IV, 'hex'), fill: false },
);

test('encrypt takes an IV and a counter, and decrypt takes an old text when told to', async () => {
  const [encrypted, decrypted] = await Promise.all([
    run('boskrypt', 'encrypt', '--key-file', 'key', '--iv', IV, '--counter', 'big', '--no-fill', TEXT),
    run('boskrypt', 'decrypt', '--key-file', 'key', '--ignore-time', old),
  ]);
  expect([encrypted.stdout, decrypted.stdout]).toEqual([`${old}\n`, `${TEXT}\n`]);
});

test.each([
  [['boskrypt', 'decrypt', '--key-file', 'key', old], /its time is 2014-12-01T14:29:11/],
  [['boskrypt', 'decrypt', '--key-file', 'other', old], /the key is wrong/],
  [['boskrypt', 'encrypt', '--key-file', 'short', 'x'], /short: a key is 64 hex digits/],
  [['boskrypt', 'encrypt', '--key-file', 'key', 'x'.repeat(181)], /181 characters; BOS-Krypt carries 180/],
  [['pocsag', '--ric', '2007664', '--out', 'page.wav', 'x'], /idle word/],
])('a refusal is one line with its cause (%#)', async (args, cause) => {
  const { code, stdout, stderr } = await run(...args);
  expect([code, stdout, stderr.trim().split('\n')]).toEqual([1, '', [expect.stringMatching(cause)]]);
});

describeWithMultimon('over the air', () => {
  test('a text that is encrypted, sent and heard decrypts', async () => {
    const encrypted = (await run('boskrypt', 'encrypt', '--key-file', 'key', TEXT)).stdout.trim();
    await run('pocsag', '--ric', '771020', '--function', 'C', '--baud', '512', '--out', 'page.raw', encrypted);
    const heard = hear(readFileSync(join(cwd, 'page.raw')), 512);
    expect(heard).toEqual([{ ric: 771_020, subAddress: 'C', text: encrypted }]);
    expect((await run('boskrypt', 'decrypt', '--key-file', 'key', heard[0].text)).stdout).toBe(`${TEXT}\n`);
  });
});
