import { once } from 'node:events';
import { PLATFORM_APP, TRANSPORT_APP, vidalOpenApi } from '@meldeweg/protocol';
import { WebSocket } from 'ws';
import { ADMINS } from './admin';
import { atEnd } from './cleanup';
import { describedApi } from './described-api';
import { account, participant, siteFile } from './fixtures';
import { until } from './wait';

/** A participant that takes every VIDaL message. */
export const endpoint = (id, more = {}) => participant(id, { supportedApps: [PLATFORM_APP, TRANSPORT_APP], ...more });

/** A site of just these participants, all held by the account `all`. An OID alone stands for an endpoint. */
export function platformFile(entries, { accounts = [], ...more } = {}) {
  const participants = entries.map((entry) => (typeof entry === 'string' ? endpoint(entry) : entry));
  const all = account(
    'all',
    participants.map(({ id }) => id),
  );
  return { ...siteFile({ rooms: 0, ...more }), participants, accounts: [all, ...ADMINS, ...accounts] };
}

export const message = (source, destinations, more = {}) => ({
  source,
  destinations: [destinations].flat(),
  type: 'note',
  contentType: 'text/plain',
  payload: 'Lage unverändert',
  ...more,
});

/** An answer as its status and its problem's code. */
export const verdict = ({ status, body }) => `${status} ${body?.code ?? ''}`.trim();
export const oidsOf = ({ recipients }) => recipients.map(({ oid }) => oid).sort();
export const refusalsOf = ({ refused }) => refused.map(({ address, code }) => `${address} ${code}`).sort();
export const payloadsOf = (messages) => messages.map(({ payload }) => payload);

export class VidalApi extends describedApi(vidalOpenApi('test')) {
  as = (oid) => new Endpoint(this, oid);
}

export const vidalOf = (site, username = 'all', options = {}) => new VidalApi(site.vidalUrl, options).login(username);

/** One endpoint's side of the API. */
class Endpoint {
  constructor(api, oid) {
    this.api = api;
    this.oid = oid;
  }

  try = (method, path, body = undefined) => this.api.request(method, `/endpoints/${this.oid}${path}`, { body });
  must = (method, path, body = undefined) => this.api.must(method, `/endpoints/${this.oid}${path}`, body);
  trySend = (destinations, more = {}) => this.api.post('/messages', message(this.oid, destinations, more));
  send = (destinations, more = {}) => this.api.must('POST', '/messages', message(this.oid, destinations, more));

  /** What waits now, unless `maxDelay` is given. */
  async receive(more = {}) {
    return (await this.must('POST', '/receive', { maxDelay: 0, ...more })).messages;
  }

  /** Receives and commits until `count` messages have come. */
  async take(count = 1, more = {}) {
    const taken = [];
    while (taken.length < count) {
      const messages = await this.receive({ maxDelay: 30, maxMessages: count - taken.length, ...more });
      if (messages.length === 0) throw new Error(`${this.oid} got ${taken.length} of ${count} messages`);
      for (const { destination, sequenceId } of messages)
        await this.must('POST', '/commit', { destination, sequenceId, box: more.box });
      taken.push(...messages);
    }
    return taken;
  }

  /** Commits its invitation, and accepts it. */
  async accept(group) {
    await this.take();
    return this.must('POST', `/groups/${group}/join`);
  }

  /** Rejects with the HTTP status if it is refused. */
  async socket(query = '', options = {}) {
    const url = `${this.api.url.replace('http', 'ws')}/endpoints/${this.oid}/socket${query}`;
    const socket = new WebSocket(url, { headers: { authorization: `Bearer ${this.api.token}` }, ...options });
    atEnd(() => socket.terminate());
    const frames = [];
    const of = (kind) => frames.flatMap((frame) => frame[kind] ?? []);
    socket.on('message', (frame) => frames.push(JSON.parse(frame)));
    const closed = new Promise((resolve) => socket.on('close', resolve));
    await once(socket, 'open');
    return {
      of,
      closed,
      close: () => socket.close(),
      send: (frame) => socket.send(typeof frame === 'string' ? frame : JSON.stringify(frame)),
      has: (count, kind = 'message') =>
        until(`the socket has ${count} of ${kind}`, () => of(kind).length >= count && of(kind)),
    };
  }
}
