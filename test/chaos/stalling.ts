import { connect } from 'node:net';
import { Api } from '../support/api';
import { envelope, incident } from '../support/fixtures';
import { STALLING } from './workload';

const OF_EACH_KIND = 40;

/**
 * Adds clients that send nothing, stop within their headers, stop within their body, or never read a large answer.
 * The function returned removes them, and what waits for them.
 */
export async function addStallingClients(url) {
  const api = await new Api(url).login('all');
  await api.send(envelope(STALLING, STALLING, { data: incident({ additionalInformation: 'x'.repeat(900_000) }) }));
  const { hostname, port, pathname } = new URL(url);
  const request = (action, body, length = body.length) =>
    `POST ${pathname}/messaging/${action} HTTP/1.1\r\nHost: ${hostname}\r\nAuthorization: Bearer ${api.token}\r\n` +
    `Content-Length: ${length}\r\n\r\n${body}`;
  const texts = [
    '',
    request('send', '').slice(0, 60),
    request('send', `{"source":"${'1'.repeat(100_000)}`, 1_000_000),
    request('receive', JSON.stringify({ destinations: [STALLING] })),
  ];
  const sockets = texts.flatMap((text) =>
    Array.from({ length: OF_EACH_KIND }, () => {
      const socket = connect(Number(port), hostname)
        .on('error', () => undefined)
        .pause();
      socket.write(text);
      return socket;
    }),
  );
  return async () => {
    for (const socket of sockets) socket.destroy();
    await api.take(STALLING);
  };
}
