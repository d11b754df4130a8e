import { SITE } from '../support/fixtures';
import { Clients, Line } from './clients';

const PAIRS = 8;
const room = (number) => `${SITE}.${number}`;

/** One polls and never commits, one never polls, and one is for clients that stall. */
export const [FORGETFUL, DEAD, STALLING] = [1, 2, 3].map((number) => room(2 * PAIRS + number));
export const ROOMS = 2 * PAIRS + 3;

/** Eight pairs with `inFlight` streams each, of which one in eight asks for all receipts, and two for those of failure. */
export function startClients(history, url, { inFlight, pauseMs = 0, neighbours = [] }) {
  const [clients, line] = [new Clients(history), new Line(url, history)];
  for (let index = 0; index < PAIRS * inFlight; index++) {
    const pair = Math.floor(index / inFlight) + 1;
    const ack = ['ALL', 'NACK', 'NACK'][index % 8] ?? 'NONE';
    clients.send(line, { source: room(pair), destination: room(PAIRS + pair), ack }, pauseMs);
  }
  for (let number = 1; number <= 2 * PAIRS; number++) clients.receive(line, room(number));

  const expiring = { timeout: 10, expires: true };
  clients.send(line, { source: room(1), destination: FORGETFUL, ack: 'ALL', ...expiring }, 200);
  clients.send(line, { source: room(2), destination: DEAD, ack: 'NACK', ...expiring }, 200);
  clients.receive(line, FORGETFUL, { commits: false });

  for (const { url: itsUrl, room: destination } of neighbours) {
    for (const ack of ['ALL', 'NONE']) clients.send(line, { source: room(3), destination, ack, isRemote: true }, 200);
    clients.receive(new Line(itsUrl, { breaches: history.breaches, failures: 0 }), destination);
  }
  return clients;
}
