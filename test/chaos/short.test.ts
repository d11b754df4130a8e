// The short form of `npm run chaos`: one fault of each kind, under light load, without a partner or a mesh.
import { faketime } from '../support/faketime';
import { describeIf } from '../support/standard';
import { check } from './check';
import { play } from './play';
import { canMount } from './small-disk';
import { Stage } from './stage';

const FAULTS = /^(kill router|pause gateway|kill postgres|kill nats and wipe|fill the disk|skew delivery|add clients)/;

describeIf(faketime && canMount(), 'faketime, and the right to mount')('a site under faults', () => {
  let stage, history;

  test('keeps the six promises', async () => {
    stage = await Stage.start({ hasNeighbours: false, hasSmallDisk: true });
    const played = [];
    history = await play(stage, {
      ...{ seed: Number(process.env.TEST_SEED ?? 112), messages: 1000, longestMs: 1000 },
      only: ({ name }) => FAULTS.test(name),
      load: { inFlight: 1, pauseMs: 100 },
      tell: ({ what }) => played.push(what),
    });
    expect(check(history, await stage.remains())).toEqual([]);
    expect(played.join()).toContain('fill the disk');
    expect(history.failures).toBeGreaterThan(0);
  }, 400_000);

  test.each([
    [1, 'a message that never ends', ({ endings }) => endings.pop()],
    [2, 'two messages that change places', ({ arrivals }) => arrivals.splice(0, 2, arrivals[1], arrivals[0])],
    [3, 'a receipt too many', ({ receipts }) => receipts.push(receipts[0])],
    [3, 'a missing receipt', ({ receipts }) => receipts.pop()],
    [5, 'a lost message', ({ arrivals }) => arrivals.shift()],
    [6, 'a request that a stalling client has failed', (_, { disturbances }) => disturbances[0].failures++],
  ])('the check finds a breach of promise %i: %s', (promise, _, plant) => {
    const planted = structuredClone({ ...history });
    plant(planted.streams[0], planted);
    expect(check(planted, [])).toContainEqual(expect.stringMatching(`^${promise}: `));
  });

  test('the check finds a breach of promise 4: a body that is left in the clear', async () => {
    await stage.sql("CREATE TABLE leak AS SELECT 'Patientengeheimnis'");
    expect(check(history, await stage.remains())).toContainEqual(expect.stringMatching(/^4: .* holds a body/));
  });
});
