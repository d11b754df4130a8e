import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { Api } from '../support/api';
import { atEnd } from '../support/cleanup';
import { account, envelope, incident, participant, siteFile } from '../support/fixtures';
import { causeOf, KIB, limits, MIB, startCapped, staysUp, times } from './limits';

const [A, MANY, LARGE, FULL, HEAVY, OTHER] = times(6, (arc) => `1.2.9.${arc}`);
const GATE = '1.2.9.100';
let site, all, slowAnswers;

/** The first answer to a request, whose last byte comes after a pause. */
async function answerTo(request, pauseMs = 0) {
  const socket = connect(Number(new URL(site.url).port), '127.0.0.1').on('error', () => undefined);
  atEnd(() => socket.destroy());
  socket.write(request.slice(0, -1));
  void sleep(pauseMs, undefined, { ref: false }).then(() => socket.write(request.slice(-1)));
  const [answer] = await once(socket, 'data');
  socket.destroy();
  return String(answer);
}

function slowPoll(seconds) {
  const body = JSON.stringify({ destinations: [A], maxDelay: 0 });
  const headers = `Host: a\r\nAuthorization: Bearer ${all.token}\r\nContent-Length: ${body.length}`;
  return answerTo(`POST /ucrm/client/v0/messaging/receive HTTP/1.1\r\n${headers}\r\n\r\n${body}`, seconds * 1000);
}

beforeAll(async () => {
  const participants = [participant(GATE, { subAddresses: true })];
  site = await startCapped(siteFile({ rooms: 6, participants, accounts: [account('gate', [GATE])] }));
  all = await site.login('all');
  // They take a minute, in which the other tests run.
  slowAnswers = Promise.all([slowPoll(57), slowPoll(63)]);
});

const storedBytes = async (mailbox) =>
  Number((await site.sql('SELECT waiting_bytes FROM mailbox WHERE oid = $1', [mailbox]))[0].waiting_bytes);

/** Sends to a mailbox whose counter is set, in place of filling it, so that this message would take it to `n`. */
const sendingUpTo = (mailbox, counter) => async (n) => {
  await all.send(envelope(A, mailbox));
  const [{ size }] = await site.sql('SELECT max(octet_length(envelope)) AS size FROM message WHERE mailbox = $1', [
    mailbox,
  ]);
  const set = (value) => site.sql(`UPDATE mailbox SET ${counter} = $2 WHERE oid = $1`, [mailbox, value]);
  await set(n - (counter === 'waiting' ? 1 : size));
  return all
    .trySend(envelope(A, mailbox))
    .then(causeOf)
    .finally(() => set(10));
};

limits([
  [
    'levels of app data',
    64,
    async (n) => {
      const data = incident({ more: JSON.parse('['.repeat(n - 1) + ']'.repeat(n - 1)) });
      const cause = causeOf(await all.trySend(envelope(A, OTHER, { data })));
      // No built-in app is that deep: it is admitted if it gets as far as its schema.
      return cause.endsWith('data.more is not a known key') ? undefined : cause;
    },
    /^400 464 .*deeper than 64 levels/,
  ],
  [
    'bytes of POST /token',
    4 * KIB,
    (n) => {
      const form = 'grant_type=client_credentials&client_id=all&client_secret=secret+of+all&scope='.padEnd(n, 'x');
      return new Api(site.url).post('/token', form).then(causeOf);
    },
    '400 460 the body is larger than 4096 bytes',
  ],
  [
    'destinations of a poll',
    10_000,
    async (n) => {
      const destinations = times(n, (arc) => `${GATE}.${arc}`);
      return causeOf(await (await site.login('gate')).poll(destinations, { maxDelay: 0 }));
    },
    '400 460 destinations must not hold more than 10000 OIDs',
  ],
  ['messages in a mailbox', 1_000_000, sendingUpTo(FULL, 'waiting'), `500 491 the mailbox of ${FULL} is full`],
  ['bytes in a mailbox', 2048 * MIB, sendingUpTo(HEAVY, 'waiting_bytes'), `500 491 the mailbox of ${HEAVY} is full`],
]);

test('the address and the names and values of the headers stay below 16 KiB', async () => {
  const [path, bearer] = ['/ucrm/client/v0/info', `Bearer ${all.token}`];
  const counted = [path, 'Host', 'a', 'Authorization', bearer, 'X'].join('').length;
  const request = (bytes) =>
    `GET ${path} HTTP/1.1\r\nHost: a\r\nAuthorization: ${bearer}\r\nX: ${'x'.repeat(bytes - counted)}\r\n\r\n`;
  expect(await answerTo(request(16 * KIB - 1))).toMatch(/^HTTP\/1.1 200/);
  expect(await answerTo(request(16 * KIB))).toMatch(/^HTTP\/1.1 400 .*"code":460.*larger than 16 KiB/s);
});

test('an answer holds 1,000 messages, and the next one comes next time', async () => {
  await Promise.all(times(1001, () => envelope(A, MANY)).map(await sender()));
  const messages = await all.receive(MANY, { maxMessages: 1001 });
  expect(messages).toHaveLength(1000);
  await all.commit(MANY, messages.at(-1).sequenceId);
  expect(await all.receive(MANY)).toHaveLength(1);
});

async function sender() {
  const api = await site.login('all', { connections: 16 });
  return (body) => api.send(body);
}

test.each([
  [MIB, 2],
  [MIB + 1, 1],
])('of two messages that are stored in %i bytes, an answer holds %i', async (bytes, count) => {
  const send = (length) => all.send(envelope(A, LARGE, { description: 'x'.repeat(length) }));
  await send(0);
  await send(bytes - 2 * (await storedBytes(LARGE)));
  expect(await storedBytes(LARGE)).toBe(bytes);
  expect(await all.receive(LARGE)).toHaveLength(count);
  await all.take(LARGE, 2);
});

test('a request may take 57 seconds to arrive, and not 63', async () => {
  expect(await slowAnswers).toEqual([
    expect.stringMatching(/^HTTP\/1.1 204/),
    expect.stringMatching(/^HTTP\/1.1 400 .*"code":460.*did not arrive in time/s),
  ]);
});

staysUp(() => site);
