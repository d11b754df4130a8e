import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { request } from 'undici';
import { Api, outcome } from '../support/api';
import { newDatabase, newNats } from '../support/backends';
import { startBalancer } from '../support/balancer';
import { Cluster } from '../support/cluster';
import { ROOT, tempFolder } from '../support/files';
import { envelope, SITE, siteFile } from '../support/fixtures';
import { linkedSiteFile } from '../support/network';
import { fixedPort } from '../support/ports';
import { meldeweg } from '../support/processes';
import { listen } from '../support/relay';
import { ScriptedPartner } from '../support/scripted-partner';
import { Site } from '../support/site';
import { until } from '../support/wait';

const [A, B, C] = ['1.2.9.1', '1.2.9.2', '1.2.9.3'];
const monitoring = { listen: { port: 0 } };

async function get(url) {
  const answer = await request(url, { reset: true }).catch(() => undefined);
  return { status: answer?.statusCode, text: await answer?.body.text() };
}
const probes = (url) =>
  Promise.all(['livez', 'startupz', 'readyz'].map(async (name) => (await get(`${url}/${name}`)).status));

test('a service is alive while it waits for its backends, and drains before it stops', async () => {
  const [database, nats, port] = [new URL(await newDatabase()), new URL((await newNats()).url), await fixedPort()];
  const backends = [database, nats].map((url) => Number(url.port));
  const balancers = [await startBalancer([await fixedPort()]), await startBalancer([await fixedPort()])];
  [database.port, nats.port] = balancers.map((balancer) => balancer.port);
  const folder = tempFolder({
    'meldeweg.yaml': siteFile({ monitoring: { listen: { port } }, drainDelay: 5, dataDir: '.' }),
  });
  const site = meldeweg(['up'], { cwd: folder, env: { DATABASE_URL: database.href, NATS_URL: nats.href } });
  const url = `http://127.0.0.1:${port}`;

  for (const [index, name] of ['Postgres', 'NATS'].entries()) {
    await site.prints(new RegExp(`waiting for ${name}`));
    expect(await probes(url)).toEqual([200, 503, 503]);
    balancers[index].ports = [backends[index]];
  }
  const api = await new Api((await site.prints(/Client API: (\S+).*meldeweg ready/s))[1]).login('all');
  expect(await probes(url)).toEqual([200, 200, 200]);

  const poll = api.poll(B);
  site.signal('SIGTERM');
  await until('it is unready', async () => (await probes(url))[2] === 503);
  expect([await probes(url), outcome(await api.trySend(envelope(A, C)))]).toEqual([[200, 200, 503], '200']);
  expect([outcome(await poll), await site.exit]).toEqual(['204', 0]);
  for (const line of site.stderr.trim().split('\n'))
    expect(JSON.parse(line)).toMatchObject({ level: expect.any(String), msg: expect.any(String) });
});

test('the metrics follow what happens, and are those that the manual lists', async () => {
  const partner = await ScriptedPartner.start('1.2.8');
  const site = await Site.start(linkedSiteFile(SITE, [partner.peer], { monitoring }));
  await site.isLinked();
  const all = await site.login('all');
  const scrape = async () => (await get(`${site.monitorUrl}/metrics`)).text;
  const valueOf = (text, name) =>
    Number(
      text
        .split('\n')
        .find((line) => line.startsWith(`meldeweg_${name} `))
        ?.split(' ')
        .at(-1),
    );

  const [old, overdue] = [await all.send(envelope(A, B)), await all.send(envelope(A, B))];
  await site.sql(`UPDATE message SET accepted_at = now() - interval '1 hour' WHERE message_id = $1`, [old.messageId]);
  await site.makeOverdue(overdue.messageId);
  await all.send(envelope(A, '1.2.8.1', { ack: 'ALL' }));
  await all.get('/registry/Geheim');
  await all.get('/Geheim');
  all.poll(C).catch(() => undefined);
  await site.sql(
    `INSERT INTO outbox (kind, task, owed_at) VALUES ('of a later release', '{}', now() - interval '10 minutes')`,
  );

  const expected = {
    'messages_accepted_total{origin="client"}': 3,
    'http_requests_total{api="client",route="messaging/send",status="200"}': 3,
    'http_requests_total{api="client",route="registry/:id",status="404"}': 1,
    messages_expired_total: 1,
    open_polls: 1,
    participants_online: 1,
    outbox_tasks: 1,
    'waiting_messages{queue="mailboxes"}': 1,
    'partner_waiting_messages{partner="1.2.8"}': 1,
    'partner_up{partner="1.2.8"}': 1,
    'forward_attempts_total{partner="1.2.8",outcome="forwarded"}': 2,
    'backend_up{backend="nats"}': 1,
  };
  let text;
  const wrong = () => Object.keys(expected).filter((name) => valueOf(text, name) !== expected[name]);
  await until(
    () => `these are right: ${wrong().map((name) => `${name} ${valueOf(text, name)}`)}`,
    async () => (text = await scrape()) && wrong().length === 0,
    25_000,
  );
  expect(valueOf(text, 'oldest_message_age_seconds{queue="mailboxes"}')).toBeGreaterThan(3600);
  expect(valueOf(text, 'outbox_oldest_age_seconds')).toBeGreaterThan(600);
  expect(text).not.toContain('Geheim');
  const names = (source, pattern) => [...new Set([...source.matchAll(pattern)].map(([, name]) => name))].sort();
  // Those of the endpoints are compared in test/deploy/manifests.test.ts.
  expect(
    names(
      readFileSync(join(ROOT, 'docs/monitoring.md'), 'utf8'),
      /^\| `(meldeweg_(?!endpoint|archive|border|pager|push)\w+)/gm,
    ),
  ).toEqual(names(text, /^# TYPE (meldeweg_\w+)/gm));
});

test("one trace follows a message through every service's process, over NATS, and holds no body", async () => {
  // Takes OTLP over HTTP in its JSON form.
  const [spans, raw] = [[], []];
  const otlp = await listen(
    createServer(async (incoming, response) => {
      raw.push(Buffer.concat(await incoming.toArray()).toString());
      for (const { resource, scopeSpans } of incoming.url === '/v1/traces'
        ? JSON.parse(raw.at(-1)).resourceSpans
        : []) {
        const service = resource.attributes.find(({ key }) => key === 'service.name').value.stringValue;
        spans.push(
          ...scopeSpans.flatMap((scope) => scope.spans.map((span) => ({ ...span, name: `${service}: ${span.name}` }))),
        );
      }
      response.end('{}');
    }),
  );
  const partner = await ScriptedPartner.start('1.2.8');
  const content = linkedSiteFile(SITE, [partner.peer], { monitoring: { otlp, traceRatio: 1 } });
  const cluster = await Cluster.start(content, ['gateway', 'registry', 'validator', 'router', 'delivery', 'p2p']);
  const all = await new Api(cluster.replicas.gateway[0].url).login('all');
  await until('it is linked', async () => (await all.get('/registry/1.2.8.1')).status === 200);

  const traceId = randomBytes(16).toString('hex');
  partner.intercept = ({ body }) => body?.source === A && { status: 400 };
  await all.trySend(envelope(A, '1.2.8.1', { ack: 'ALL', description: 'Geheimpatient' }), {
    traceparent: `00-${traceId}-${'1'.repeat(16)}-01`,
  });
  const trace = await until('five spans have come', () => {
    const found = spans.filter((span) => span.traceId === traceId);
    return found.length >= 5 && found;
  });
  const root = trace.find(({ parentSpanId }) => parentSpanId === '1'.repeat(16));
  expect(root.name).toBe('meldeweg-gateway: POST client messaging/send');
  expect(
    trace
      .filter(({ parentSpanId }) => parentSpanId === root.spanId)
      .map(({ name }) => name)
      .sort(),
  ).toEqual([
    'meldeweg-delivery: delivery receipt',
    'meldeweg-p2p: p2p forward',
    'meldeweg-router: router enqueue',
    'meldeweg-validator: validator check',
  ]);
  expect(raw.join()).not.toMatch(/Geheimpatient|Küchenbrand|secret of/);
});
