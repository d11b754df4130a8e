import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { atEnd } from './cleanup';

/** A TCP line to a loopback port, which can be cut and delayed. */
export class Wire {
  /** Each way. */
  delayMs = 0;
  isCut = false;
  #sockets = new Set();

  static async to(port) {
    const wire = new Wire();
    const server = createServer({ noDelay: true }, (near) => wire.#join(near, port));
    await once(server.listen(0, '127.0.0.1'), 'listening');
    wire.port = server.address().port;
    atEnd(() => {
      wire.cut();
      server.close();
    });
    return wire;
  }

  /** A `silent` cut drops all bytes and tells neither end, as a broken cable does. */
  cut({ silent = false } = {}) {
    this.isCut = true;
    if (!silent) this.#reset();
  }

  mend() {
    if (this.isCut) this.#reset();
    this.isCut = false;
  }

  #reset() {
    for (const socket of this.#sockets) socket.destroy();
  }

  #join(near, port) {
    if (this.isCut) return near.destroy();
    const far = connect({ host: '127.0.0.1', port, noDelay: true });
    this.#carry(near, far);
    this.#carry(far, near);
  }

  #carry(from, to) {
    let earlier = Promise.resolve();
    this.#sockets.add(from);
    from.on('error', () => undefined);
    from.on('close', () => {
      this.#sockets.delete(from);
      if (!this.isCut) void earlier.then(() => to.destroy());
    });
    from.on('data', (bytes) => {
      const delay = this.delayMs && new Promise((resolve) => setTimeout(resolve, this.delayMs));
      earlier = Promise.all([earlier, delay]).then(() => this.isCut || to.write(bytes));
    });
  }
}
