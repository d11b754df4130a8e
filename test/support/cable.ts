import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { atEnd } from './cleanup';

/**
 * The way to a server, at the level of TCP. `cut` resets every connection, `mute` loses every byte, and `delay` holds each
 * byte back, until `mend`.
 */
export async function startCable(target) {
  const sockets = new Set();
  let [state, delayMs, lostBytes] = ['whole', 0, 0];
  const reset = () => sockets.forEach((socket) => socket.destroy());
  const server = createServer((near) => {
    if (state === 'cut') return void near.resetAndDestroy();
    const far = connect(new URL(target).port, '127.0.0.1');
    const carry = (from, to) => {
      let earlier;
      const inTurn = (step) =>
        (earlier = Promise.all([earlier, delayMs && sleep(delayMs)]).then(() => state === 'whole' && step()));
      sockets.add(from.setNoDelay().on('error', () => undefined));
      from.on('data', (bytes) => (state === 'whole' ? inTurn(() => to.write(bytes)) : (lostBytes += bytes.length)));
      from.on('close', () => sockets.delete(from) && inTurn(() => to.end()));
    };
    carry(near, far);
    carry(far, near);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  atEnd(() => (server.close(), reset()));
  return {
    url: Object.assign(new URL(target), { port: server.address().port }).href,
    cut: () => ((state = 'cut'), reset()),
    mute: () => (state = 'mute'),
    delay: (ms) => (delayMs = ms),
    mend() {
      if (state !== 'whole') reset();
      [state, delayMs, lostBytes] = ['whole', 0, 0];
    },
    get lostBytes() {
      return lostBytes;
    },
  };
}
