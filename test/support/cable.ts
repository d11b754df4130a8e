import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { atEnd } from './cleanup';

/** The way to a server, at the level of TCP. `cut` resets every connection, `mute` loses every byte, until `mend`. */
export async function startCable(target) {
  const sockets = new Set();
  let state = 'whole';
  const reset = () => sockets.forEach((socket) => socket.destroy());
  const server = createServer((near) => {
    if (state === 'cut') return void near.resetAndDestroy();
    const far = connect(new URL(target).port, '127.0.0.1');
    const carry = (from, to) => {
      sockets.add(from.setNoDelay().on('error', () => undefined));
      from.on('data', (bytes) => state === 'whole' && to.write(bytes));
      from.on('close', () => sockets.delete(from) && state === 'whole' && to.end());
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
    mend: () => (reset(), (state = 'whole')),
  };
}
