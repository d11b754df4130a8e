import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { atEnd } from './cleanup';

/** A loopback HTTP server, and its origin. */
export async function listen(server, port = 0) {
  await once(server.listen(port, '127.0.0.1'), 'listening');
  atEnd(() => {
    server.closeAllConnections();
    server.close();
  });
  return `http://127.0.0.1:${server.address().port}`;
}

/**
 * A proxy in front of a real UCRM that notes each request and can misbehave. `relay.intercept(call)` may return `lose`
 * (pass it on, drop the answer), `withhold` (the same, but keep the caller waiting), `hang`, or an answer `{ status, headers, body }`.
 */
export async function startRelay(target) {
  const relay = {
    target,
    calls: [],
    intercept: () => undefined,
    to: (path) => relay.calls.filter((call) => call.path === path),
  };
  const server = createServer(async (incoming, outgoing) => {
    const body = Buffer.concat(await incoming.toArray().catch(() => []));
    const call = {
      path: incoming.url.replace(/^\/ucrm\/\w+\/v0/, ''),
      body: body.length ? JSON.parse(body) : undefined,
    };
    relay.calls.push(call);
    const fault = await relay.intercept(call);
    if (fault === 'hang') return;
    if (fault?.status) return void outgoing.writeHead(fault.status, fault.headers).end(fault.body);
    const { method, headers } = incoming;
    const onward = request(new URL(incoming.url, relay.target), { method, headers }, (answer) => {
      if (fault === 'withhold') return void answer.resume();
      if (fault === 'lose') return void outgoing.destroy();
      answer.on('error', () => outgoing.destroy()).pipe(outgoing.writeHead(answer.statusCode, answer.headers));
    });
    outgoing.on('close', () => onward.destroy());
    onward.on('error', () => outgoing.destroy()).end(body);
  });
  relay.url = (await listen(server)) + new URL(target).pathname;
  return relay;
}

/** An `intercept` that meets the next requests to `path` with these faults, in turn. */
export const faultsAt =
  (path, ...faults) =>
  (call) =>
    call.path === path ? faults.shift() : undefined;
