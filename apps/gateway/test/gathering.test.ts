import { Gathering } from '../src/messaging/gathering';

/** The rest after answers of these sizes, each to the recipient at its place, of whom `committing` have committed before. */
async function restAfter(sizes, recipients = sizes.map((_, index) => `1.${index}`), committing = recipients) {
  const gathering = new Gathering({ size: 0 });
  const commits = gathering.commitBatcher(async (batch) => batch.map(() => null));
  await Promise.all(committing.map((destination) => commits.add({ destination })));
  const polls = recipients.map((oid) => ({ destinations: [oid], maxMessages: 100 }));
  return gathering.forMessages(
    sizes.map((size) => Array(size)),
    polls,
  );
}

test.each([
  ['a few messages', [1, 1, 0, 2], 0],
  ['one recipient with many, beside a quiet site', [99, 1, 1], 0],
  ['recipients that work off a backlog', [100, 100, 100], 0],
  ['many recipients with some each', [8, 8, 8, 8], 12],
  ['a saturated site', Array(8).fill(50), 40],
])('after %s, polls gather for as long as it pays', async (_, sizes, ms) => {
  expect(await restAfter(sizes)).toBe(ms);
});

test('two instances of one recipient make nobody wait', async () => {
  expect(await restAfter([80, 80], ['1.1', '1.1'])).toBe(0);
});

test('nor do recipients that never commit', async () => {
  expect(await restAfter([80, 80, 80, 1], ['1.1', '1.2', '1.3', '1.4'], ['1.4'])).toBe(0);
});

test('nothing gathers below 1,000 open polls, and never for more than 10 ms', () => {
  expect([999, 1000, 10_000, 50_000].map((size) => new Gathering({ size }).forCrowd())).toEqual([0, 1, 10, 10]);
});
