import { setTimeout as sleep } from 'node:timers/promises';
import { Client, Pool } from 'undici';
import { basic } from '../support/api';
import { envelope, incident, SITE } from '../support/fixtures';

const PAIRS = 8;
const SENDS_IN_FLIGHT = 8;

const LATENCY_SAMPLES = 200;

/** 0.9 kB in its envelope. */
export const DATA = incident({
  internalId: 'E-2026-004711',
  classifications: ['B2', 'RD1'],
  flashingLights: true,
  startTimestamp: '2026-03-01T08:11:42Z',
  additionalInformation: 'Rauch aus dem Fenster im zweiten Stock, Zufahrt über den Hof, Schlüssel im Tresor.',
  missionLocation: {
    coordinate: { lat: 51.29724, lon: 6.84929 },
    address: { street: 'Musterstraße', houseNumber: '12', postalCode: '40878', city: 'Ratingen', country: 'DE' },
    object: { name: 'Wohnhaus' },
    floor: '2. OG',
  },
  informers: [{ name: 'Anrufer', phone: '+49 2102 0' }],
});

export const LOGIN = { username: 'all', secret: 'secret of all' };

function caller(dispatcher, pathname) {
  return async (path, body, authorization) => {
    const headers = { authorization, 'content-type': 'application/json' };
    const answer = await dispatcher.request({ method: body ? 'POST' : 'GET', path: pathname + path, headers, body });
    const text = await answer.body.text();
    if (answer.statusCode > 204) throw new Error(`${path}: ${answer.statusCode} ${text}`);
    return text;
  };
}

/** Logs in at a UCRM whose account holds the rooms `oid`.1 and following. */
export async function connect({ url, username = LOGIN.username, secret = LOGIN.secret, oid = SITE }) {
  const { origin, pathname } = new URL(url);
  const pool = new Pool(origin);
  const { token } = JSON.parse(await caller(pool, pathname)('/token', undefined, basic(username, secret)));
  const over = (dispatcher) => {
    const call = caller(dispatcher, pathname);
    const post = (path, body) => call(`/messaging/${path}`, body, `Bearer ${token}`);
    return {
      room: (number) => `${oid}.${number}`,
      send: (body) => post('send', body),
      async receive(destination, maxDelay) {
        const text = await post('receive', JSON.stringify({ destinations: [destination], maxMessages: 100, maxDelay }));
        return text ? JSON.parse(text).messages : [];
      },
      commit: (destination, { sequenceId }) => post('commit', JSON.stringify({ destination, sequenceId })),
      close: () => dispatcher.destroy(),
      /** The same over one connection of its own. */
      apart: () => over(new Client(origin)),
    };
  };
  return over(pool);
}

/** Gives V8 the time to optimise. */
export const warmUp = (ucrm, ack = 'NONE') => load(ucrm, ack, 10);

export const rate = async (ucrm, ack, seconds) => (await load(ucrm, ack, seconds)).rate;

/** Counts committed messages; with `ack: ALL`, committed receipts. The clock stops when the last is committed. */
export async function load(ucrm, ack, seconds) {
  let sending = true;
  const counts = { sent: 0, messages: 0, receipts: 0 };
  const counted = ack === 'ALL' ? 'receipts' : 'messages';
  let senders;
  let deadline = Infinity;
  const start = performance.now();
  let lastCommit = start;
  const drain = async (destination, kind) => {
    while (senders !== 'done' || counts[kind] < counts.sent) {
      if (performance.now() > deadline)
        throw new Error(`${counts.sent} were accepted, but ${counts[kind]} ${kind} came`);
      const messages = await ucrm.receive(destination, 1);
      if (messages.length === 0) continue;
      await ucrm.commit(destination, messages.at(-1));
      counts[kind] += messages.length;
      lastCommit = performance.now();
    }
  };
  const pairs = Array.from({ length: PAIRS }, (_, index) => [ucrm.room(index + 1), ucrm.room(PAIRS + index + 1)]);
  const work = Promise.all([
    Promise.all(
      pairs.flatMap(([source, destination]) => {
        const body = JSON.stringify(envelope(source, destination, { data: DATA, ack }));
        return Array.from({ length: SENDS_IN_FLIGHT }, async () => {
          while (sending) {
            await ucrm.send(body);
            counts.sent++;
          }
        });
      }),
    ).then(() => (senders = 'done')),
    ...pairs.map(([, destination]) => drain(destination, 'messages')),
    ...(ack === 'ALL' ? pairs.map(([source]) => drain(source, 'receipts')) : []),
  ]);

  await Promise.race([work, sleep(seconds * 1000)]);
  sending = false;
  deadline = performance.now() + 120_000;
  await work;
  return { count: counts[counted], rate: (counts[counted] * 1000) / (lastCommit - start) };
}

/** Milliseconds from the start of a send to the answer of a waiting long poll. */
export async function latencies(ucrm) {
  const [source, destination] = [ucrm.room(1), ucrm.room(PAIRS + 1)];
  const body = JSON.stringify(envelope(source, destination, { data: DATA }));
  const samples = [];
  while (samples.length < LATENCY_SAMPLES) {
    const arrival = ucrm.receive(destination, 30).then((messages) => ({ messages, at: performance.now() }));
    // Lets the poll settle, for a time that falls in step with no timer of the server.
    await sleep(20 + ((samples.length * 37) % 100));
    const start = performance.now();
    await ucrm.send(body);
    const { messages, at } = await arrival;
    samples.push(at - start);
    await ucrm.commit(destination, messages.at(-1));
  }
  return samples;
}

export const ROOMS = 2 * PAIRS;
export const ENVELOPE_BYTES = Buffer.byteLength(JSON.stringify(envelope('1.2.9.1', '1.2.9.9', { data: DATA })));
