// The server's side of DAPNET's TCP protocol for transmitters.
import { createHash, timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Baud, BAUD_RATES, type Call, SUB_ADDRESSES } from '@meldeweg/pocsag';
import type { Log } from '@meldeweg/service';
import { Line } from './line';
import type { Output } from './output';

const ANSWER_WITHIN_MS = 10_000;
const SYNC_ROUNDS = 3;
const MAX_REPEATS = 5;
const REPEAT_AFTER_MS = 200;
const MAX_CONNECTIONS = 1000;
const ALL_SLOTS = '0123456789ABCDEF';
const GREETING = /^\[\S+ v\d\S* (\w+) (\S+)\]$/;

const hex = (value: number, digits = 1) => value.toString(16).toUpperCase().padStart(digits, '0');
const hash = (text: string) => createHash('sha256').update(text).digest();
/** Tenths of a second, in 16 bits. */
const ticks = () => Math.floor(Date.now() / 100) % 0x10000;

/** One transmitter, connected or not. Its word that it has taken a page says that the page is in its queue. */
export class Transmitter implements Output {
  readonly pagesAtOnce = 1;
  private readonly key: Buffer;
  private line: Line | undefined;
  private number = 0;

  constructor(
    readonly name: string,
    key: string,
    private readonly baud: Baud,
    private readonly slots = ALL_SLOTS,
  ) {
    this.key = hash(key);
  }

  get isConnected(): boolean {
    return this.line?.isOpen ?? false;
  }

  hasKey(key: string): boolean {
    return timingSafeEqual(hash(key), this.key);
  }

  /** Sets its clock and its time slots. Then it takes the place of an earlier connection. */
  async connect(line: Line): Promise<void> {
    let best = { delay: Infinity, correction: 0 };
    for (let round = 0; round < SYNC_ROUNDS; round++) {
      const [sent, start] = [ticks(), performance.now()];
      line.write(`2:${hex(sent, 4)}`);
      const [, echo = '', theirs = ''] =
        /^2:([\da-f]{1,4}):([\da-f]{1,4})$/i.exec(await line.read(ANSWER_WITHIN_MS)) ?? [];
      const delay = (performance.now() - start) / 100;
      if (Number.parseInt(echo, 16) !== sent) throw new Error('it has not echoed the time');
      await acknowledged(line);
      if (delay < best.delay)
        best = { delay, correction: ((sent + Math.round(delay / 2)) % 0x10000) - Number.parseInt(theirs, 16) };
    }
    for (const order of [
      `3:${best.correction < 0 ? '-' : '+'}${hex(Math.abs(best.correction), 4)}`,
      `4:${this.slots}`,
    ]) {
      line.write(order);
      await acknowledged(line);
    }
    this.line?.close();
    [this.line, this.number] = [line, 0];
  }

  async send([call]: Call[]): Promise<'taken' | 'refused'> {
    const { line, number } = this;
    if (!line || !call) throw new Error('it is not connected');
    const fields = [6, BAUD_RATES.indexOf(this.baud), hex(call.ric), SUB_ADDRESSES.indexOf(call.subAddress)];
    const next = (this.number = (number + 1) % 256);
    for (let tries = 0; tries < MAX_REPEATS; tries++) {
      line.write(`#${hex(number, 2)} ${fields.join(':')}:${Buffer.from(call.codes).toString('latin1')}`);
      // Success names the next number, and the other two this one, or none.
      const [, named, verdict] = /^(?:#([\da-f]{2}) )?([-+%])$/i.exec(await line.read(ANSWER_WITHIN_MS)) ?? [];
      if (verdict === '+' && Number.parseInt(named ?? '', 16) === next) return 'taken';
      if (verdict === '-') return 'refused';
      if (verdict !== '%') break;
      await sleep(REPEAT_AFTER_MS);
    }
    line.close();
    throw new Error('it has not taken the page');
  }
}

async function acknowledged(line: Line): Promise<void> {
  if ((await line.read(ANSWER_WITHIN_MS)) !== '+') throw new Error('it has not acknowledged');
}

/** Serves until the signal. */
export async function serveTransmitters(
  { host, port }: { host: string; port: number },
  transmitters: Transmitter[],
  { log, onConnect, signal }: { log: Log; onConnect(this: void): void; signal: AbortSignal },
): Promise<void> {
  const sockets = new Set<Socket>();
  const greet = async (line: Line) => {
    const [, name, key = ''] = GREETING.exec(await line.read(ANSWER_WITHIN_MS)) ?? [];
    const transmitter = transmitters.find((one) => one.name.toLowerCase() === name?.toLowerCase());
    if (!transmitter?.hasKey(key)) {
      log.trouble('a transmitter has a wrong name or key', undefined, { name: transmitter?.name });
      return line.close('7 Invalid credentials');
    }
    await transmitter.connect(line);
    log.info('a transmitter has connected', { name: transmitter.name });
    onConnect();
  };
  const server = createServer((socket) => {
    sockets.add(socket.on('close', () => sockets.delete(socket)));
    const line = new Line(socket);
    greet(line).catch((error: unknown) => {
      line.close();
      log.trouble('a transmitter has failed to connect', error);
    });
  });
  server.maxConnections = MAX_CONNECTIONS;
  try {
    await once(server.listen(port, host), 'listening');
    server.on('error', (error) => log.trouble('a transmitter could not be taken in', error));
    log.info('transmitters can connect', { host, port: (server.address() as AddressInfo).port });
    if (!signal.aborted) await once(signal, 'abort');
  } finally {
    server.close();
    for (const socket of sockets) socket.destroy();
  }
}
