// What a real site does only after many seconds, played by a scripted one.
import { createServer } from 'node:http';
import { WebSocketServer } from 'ws';
import { atEnd } from '../../../test/support/cleanup';
import { listen } from '../../../test/support/relay';
import { until } from '../../../test/support/wait';
import { Session, VidalClient } from '../src';

/** `onSocket` gets each socket in turn. Only the latest token is good, and none after `expire`. */
async function scriptedSite(onSocket) {
  const site = { logins: 0, beats: [], registrations: 0, token: undefined, expire: () => (site.token = undefined) };
  const server = createServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray()).toString();
    const answer = (status, json) => response.writeHead(status).end(json && JSON.stringify(json));
    if (request.url === '/token') return answer(200, { token: (site.token = `t${++site.logins}`) });
    if (request.method === 'PUT') return (site.registrations++, answer(200, { heartbeatSeconds: 1 }));
    if (request.url.endsWith('/heartbeat')) site.beats.push(JSON.parse(body));
    return site.forgets && request.method === 'POST' ? answer(404, { detail: 'gone', code: 'not-found' }) : answer(204);
  });
  const verifyClient = ({ req }) => req.headers.authorization === `Bearer ${site.token}`;
  new WebSocketServer({ server, verifyClient }).on('connection', (socket) => {
    atEnd(() => socket.terminate());
    onSocket(socket, site);
  });
  site.options = { url: await listen(server), oid: '1.2.9.1', username: 'a', secret: 'b' };
  return site;
}

function listenTo(site, more = {}) {
  const client = new VidalClient(site.options);
  atEnd(() => client.close());
  const [stop, errors] = [new AbortController(), []];
  const handlers = { onMessage() {}, onUntrusted() {}, onError: (error) => errors.push(error.message) };
  const loop = client.listen({ transport: 'socket', signal: stop.signal, ...handlers, ...more });
  return { loop, errors, stop: () => (stop.abort(), loop) };
}

test('when its token ends it logs in again without a word, and when the site stops it says so and comes back', async () => {
  const script = [(socket, site) => (site.expire(), socket.close(4401)), (socket) => socket.close(1001), () => {}];
  const site = await scriptedSite((...both) => script.shift()(...both));
  const { errors, stop } = listenTo(site);
  await until('the third socket is open', () => script.length === 0);
  await stop();
  expect([site.logins, errors]).toEqual([2, ['the WebSocket has closed with code 1001']]);
});

test('a socket that is closed for good ends the loop with its problem', async () => {
  const problem = { status: 403, code: 'forbidden', detail: 'not yours any more' };
  const site = await scriptedSite((socket) => (socket.send(JSON.stringify({ problem })), socket.close(4403)));
  await expect(listenTo(site).loop).rejects.toMatchObject({ name: 'RefusedError', status: 403, problem });
});

test('heartbeats tell the health, and a 404 makes it register again', async () => {
  const site = await scriptedSite((_, self) => (self.forgets = true));
  const { errors, stop } = listenTo(site, { health: () => ({ ready: false, note: 'no database' }) });
  await until('it has registered again', () => site.registrations === 2);
  await stop();
  expect([site.beats, errors]).toEqual([[{ ready: false, note: 'no database' }], []]);
});

test('a silent connection is given up, and pings keep one open', async () => {
  let pings = 0;
  const site = await scriptedSite((socket) => {
    const timer = setInterval(() => (++pings < 25 ? socket.ping() : clearInterval(timer)), 50);
  });
  const session = new Session(site.options);
  atEnd(() => session.close());
  const line = await session.openSocket({ path: '/', timeoutMs: 5000, silenceMs: 1000, onText() {} });
  expect([await line.closed, pings]).toEqual([1006, 25]);
});
