import { setTimeout as sleep } from 'node:timers/promises';

/** Waits until `condition` returns something truthy, and returns that. */
export async function until(what, condition, timeoutMs = 60_000) {
  const start = Date.now();
  for (;;) {
    const result = await condition();
    if (result) return result;
    const waited = Date.now() - start;
    if (waited > timeoutMs) throw new Error(`waited in vain until ${typeof what === 'function' ? what() : what}`);
    // Asking often takes the processor from what is waited for.
    await sleep(Math.min(20 + waited / 20, 200));
  }
}
