import { forCrowd, forMessages } from '../src/messaging/gathering';

test.each([
  ['a few messages', [1, 1, 0, 2], 0],
  ['one recipient with many, beside a quiet site', [99, 1, 1], 0],
  ['recipients that work off a backlog', [100, 100, 100], 0],
  ['many recipients with some each', [8, 8, 8, 8], 12],
  ['a saturated site', Array(8).fill(50), 40],
])('after %s, polls gather for as long as it pays', (_, sizes, ms) => {
  const polls = sizes.map(() => ({ maxMessages: 100 }));
  expect(
    forMessages(
      sizes.map((size) => Array(size)),
      polls,
    ),
  ).toBe(ms);
});

test('nothing gathers below 1,000 open polls, and never for more than 10 ms', () => {
  expect([999, 1000, 10_000, 50_000].map((size) => forCrowd({ size }))).toEqual([0, 1, 10, 10]);
});
