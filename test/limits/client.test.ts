import { toUcri } from '@meldeweg/protocol';
import { AccessList } from '../../packages/client/src/failover/access-list';
import { Listener } from '../../packages/client/src/listener';
import { answersTo } from '../../packages/client/src/vidal/questions';
import { KIB, times } from './limits';

const PART = 384 * KIB;

test.each([
  [100_000, 0],
  [100_001, 1],
])('after %i messages, the first is handled %i more times when it comes again', async (count, again) => {
  const stop = new AbortController();
  const answers = [[...times(count, (messageId) => ({ messageId })), { messageId: 1 }]];
  const mailboxes = {
    receive: async () => answers.shift() ?? (stop.abort(), []),
    open: (message) => ({ message }),
    isMirroredReceipt: () => false,
  };
  let handled = 0;
  const options = { destinations: ['1.1'], signal: stop.signal, onMessage: () => handled++, onUntrusted() {} };
  await new Listener(mailboxes, options).run();
  expect(handled).toBe(count + again);
});

test('eight accesses are learned, and the ninth is not', async () => {
  const urls = times(9, (n) => `https://${n}.example`);
  const accesses = new AccessList({ url: 'https://first.example', username: 'a', secret: 'b' });
  accesses.learn(accesses.first, urls);
  expect(accesses.after(accesses.first).map(({ url }) => url)).toEqual(urls.slice(0, 8));
  await accesses.close();
});

test.each([
  [PART, ['answer']],
  [PART + 1, ['answer', 'answer']],
  [64 * PART, Array(64).fill('answer')],
  [64 * PART + 1, ['too-large']],
])('a result of %i bytes is answered whole, in parts, or as too large', (bytes, expected) => {
  const envelope = { messageId: '7b1f6c1e-52d4-4b7a-9d1c-3f0a8e6b2c45', source: '1.1', destination: '1.2' };
  const messages = answersTo({ envelope }, { result: 'x'.repeat(bytes - 2) });
  expect(messages.map(({ type, payload }) => payload.code ?? type.split('/')[1])).toEqual(expected);
});

test.each([
  [9, 10],
  [10, 10],
  [11, 11],
  [86_399, 86_399],
  [86_400, 86_400],
  [86_401, 86_400],
])('a lifetime of %i seconds is a timeout of %i in UCRI2', (lifetime, timeout) => {
  expect(toUcri({ lifetime, tags: [] }, { form: 'vidal' }).timeout).toBe(timeout);
});
