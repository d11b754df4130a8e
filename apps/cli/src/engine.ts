import { readdirSync } from 'node:fs';
import { getPriority, setPriority } from 'node:os';
import { setFlagsFromString } from 'node:v8';

/** No more: the main thread waits for its helpers at times, and at 10 a crowded machine starves them for seconds. */
const HELPERS_NICENESS = 5;

/** Sets V8 up for a server. Comes first, while the only other threads are V8's own. */
export function tuneEngine(): void {
  // With its default, V8 spends a second of each start on optimising WebAssembly of Prisma's that hardly runs again.
  setFlagsFromString('--wasm-tiering-budget=100000000');
  // A collection of the whole heap is to run beside the messages. Left to itself, V8 does much of it on the main thread, and the
  // rest on four more however few cores there are. With 10,000 open polls, that holds up all messages for 300 ms each time.
  setFlagsFromString('--heap-growing-percent=60 --no-incremental-marking-task');
  try {
    for (const thread of readdirSync('/proc/self/task').map(Number))
      if (thread !== process.pid) setPriority(thread, Math.min(getPriority() + HELPERS_NICENESS, 19));
  } catch {
    // Only Linux has a priority for each thread.
  }
}
