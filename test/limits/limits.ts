import { Site } from '../support/site';

export const [KIB, MIB] = [1024, 1024 * 1024];
export const HEAP_CAP = { NODE_OPTIONS: '--max-old-space-size=256' };

export const times = (count, make) => Array.from({ length: count }, (_, index) => make(index + 1));

/** JSON of exactly so many bytes, filled up in the text that `make` is given. */
export const jsonOfSize = (bytes, make) =>
  JSON.stringify(make('x'.repeat(bytes - Buffer.byteLength(JSON.stringify(make(''))))));

/** The cause for which an answer refuses; nothing if it does not. */
export const causeOf = ({ status, body }) =>
  status < 300 ? undefined : `${status} ${body?.code ?? ''} ${body?.detail ?? body?.message}`.replace('  ', ' ');

/** The message with which it fails; nothing if it works. */
export async function failureOf(work) {
  try {
    await work();
  } catch (error) {
    return error.message;
  }
}

/**
 * A test for each row of name, limit, attempt and cause. `attempt(n)` gives the cause for which `n` is refused, or
 * nothing. The step beyond a least value is -1.
 */
export function limits(rows) {
  for (const [name, limit, attempt, cause, step = 1] of rows) {
    test(`${name}: ${limit} is admitted, and ${limit + step} is not`, async () => {
      expect(await attempt(limit)).toBeUndefined();
      expect(await attempt(limit + step)).toMatch(cause);
    });
  }
}

/** For a limit on what adds up: an attempt that adds the items up to the nth, of which all but that one must work. */
export function addingUp(add) {
  let count = 0;
  return async (n) => {
    while (count < n - 1) expect(await add(++count)).toBeUndefined();
    return add(++count);
  };
}

export const startCapped = (file, options = {}) => Site.start(file, { ...options, env: HEAP_CAP });

/** As the last test of a file. */
export function staysUp(site) {
  test('the process has stayed within its heap, and still serves', async () => {
    expect([site().process.code, site().process.stdout.match(/^meldeweg ready$/gm).length]).toEqual([undefined, 1]);
    expect((await (await site().login('all')).get('/info')).status).toBe(200);
  });
}
