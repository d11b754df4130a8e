import { randomBytes, randomUUID } from 'node:crypto';
import { createServer } from 'node:http';
import { sha256 } from '@meldeweg/client';
import { Webhook } from 'standardwebhooks';
import { clientAt, serve } from '../support/endpoints';
import { capAlert, describeWithFormats, readFormat } from '../support/formats';
import { receiptOf } from '../support/mesh';
import { listen, startRelay } from '../support/relay';
import { adminOf } from '../support/admin';
import { Site } from '../support/site';
import { endpoint, oidsOf, payloadsOf, platformFile, verdict, vidalOf } from '../support/vidal';
import { until } from '../support/wait';

const [C1, C5, NAMELESS, SHY, WATCHER, GROUP] = ['1.1.1', '1.2.2', '1.2.3', '1.2.4', '1.2.5', '1.2.100'];
const [E1, E2, WEATHER] = ['9.9.1', '9.9.2', '9.9.3'];
const SECRET = `whsec_${randomBytes(24).toString('base64')}`;
const TOKEN = 'the token of the second system';
let site, raw, relay, border, outside, elsewhere;

/** An outside server. It takes webhooks that the standard's own library verifies, and serves `files`. */
async function startOutside() {
  const server = { hooks: [], asked: [], files: {}, answer: () => 200 };
  server.url = await listen(
    createServer(async (request, response) => {
      const { method, url, headers } = request;
      server.asked.push(url);
      if (method === 'GET') {
        const file = server.files[url];
        const etag = `"${sha256(String(file))}"`;
        if (file?.location) return response.writeHead(302, file).end();
        return response.writeHead(file ? (headers['if-none-match'] === etag ? 304 : 200) : 404, { etag }).end(file);
      }
      const hook = {
        ...new Webhook(SECRET).verify(Buffer.concat(await request.toArray()), headers),
        url,
        webhookId: headers['webhook-id'],
      };
      server.hooks.push(hook);
      response.writeHead(await server.answer(hook)).end();
    }),
  );
  return server;
}

async function start() {
  const run = await serve(site, 'border', { port: new URL(relay.url).port });
  return Object.assign(run, { url: /Border: (\S+)/.exec(run.stdout)[1] });
}

async function post(more = {}, { token = TOKEN, name = 'E2', body = undefined } = {}) {
  const message = {
    id: randomUUID(),
    to: ['C5'],
    type: 'note',
    contentType: 'text/plain',
    payload: 'Grüße von draußen',
    ...more,
  };
  const answer = await fetch(`${border.url}/systems/${name}/messages`, {
    method: 'POST',
    headers: { authorization: `Bearer ${token}` },
    body: body ?? JSON.stringify(message),
  });
  return { status: answer.status, body: await answer.json() };
}

const hooksWith = (payload) => outside.hooks.filter((hook) => hook.payload === payload);
const alert = (id, more = '') => capAlert().replace('ME-2026-17', id).replace('<area>', `${more}<area>`);
const atom = (...entries) =>
  `<feed xmlns="http://www.w3.org/2005/Atom">${entries.map((inner) => `<entry>${inner}</entry>`).join('')}</feed>`;
const link = (href) => `<id>${href}</id><link rel="alternate" type="application/cap+xml" href="${href}"/>`;
const identifiersOf = (messages) => payloadsOf(messages).map((xml) => /identifier>([^<]+)/.exec(xml)[1]);
/** Until the feed has been asked for twice more, so that one whole round has passed. */
async function polledAgain() {
  const polls = () => outside.asked.filter((url) => url === '/cap/feed.xml').length;
  const before = polls();
  await until('it has polled', () => polls() >= before + 2);
}

beforeAll(async () => {
  [outside, elsewhere] = await Promise.all([startOutside(), startOutside()]);
  outside.files['/cap/feed.xml'] = atom();
  const settings = {
    oid: '9.9',
    listen: { port: 0 },
    names: Object.entries({ C1, C5, SHY, Lage: GROUP }).map(([name, address]) => ({ name, address })),
    systems: [
      {
        name: 'E1',
        oid: E1,
        connector: 'http',
        settings: { url: `${outside.url}/e1`, secret: SECRET },
        rights: { receive: ['1.1.*', NAMELESS] },
      },
      { name: 'E2', oid: E2, connector: 'http', settings: { url: `${outside.url}/e2`, secret: SECRET, token: TOKEN } },
      {
        name: 'dwd',
        oid: WEATHER,
        connector: 'feed',
        settings: { url: `${outside.url}/cap/feed.xml`, every: 1, to: ['Lage'], tags: ['wetter'], priority: 7 },
      },
    ],
  };
  const entries = [C1, C5, NAMELESS, WATCHER, endpoint(SHY, { rights: { receive: ['1.*'] } })];
  site = await Site.start(platformFile(entries, { endpoints: { border: settings } }), {
    args: ['--without', 'border'],
  });
  [raw, relay] = await Promise.all([vidalOf(site), startRelay(site.vidalUrl)]);
  await (
    await adminOf(site)
  ).must('PUT', `/groups/${GROUP}`, { name: 'Lage', members: [{ oid: WATCHER }, { oid: WEATHER, read: false }] });
  border = await start();
});
beforeEach(() => {
  outside.answer = () => 200;
  relay.intercept = () => undefined;
});

test('figure 8: C1 sends to 9.9.1, and E1 gets a signed webhook from C1 that holds no OID', async () => {
  const payload = Buffer.from([0, 255, 1]).toString('base64');
  await raw.as(C1).send(E1, { payload, encoding: 'base64', contentType: 'image/png', ack: 'ALL' });
  expect((await raw.as(C1).take()).map(receiptOf)).toEqual([`200 ${E1}`]);
  expect(hooksWith(payload)).toMatchObject([
    { url: '/e1', event: 'message', from: 'C1', to: 'E1', encoding: 'base64', contentType: 'image/png' },
  ]);
  expect(JSON.stringify(outside.hooks)).not.toMatch(/1\.1\.1|9\.9\.1/);
});

test('figure 8: E2 posts to C5, which gets it signed from 9.9.2, and E2 gets the receipt', async () => {
  const { status, body } = await post({ id: 'a/1', ack: 'ALL' });
  expect([status, body]).toEqual([200, { id: 'a/1', refused: [] }]);
  const [delivery] = await raw.as(C5).take();
  const { message } = await clientAt(site, C5).open(delivery);
  expect(message).toMatchObject({
    signed: true,
    envelope: { source: E2, sourceName: 'E2', payload: 'Grüße von draußen' },
  });
  const receipt = await until('the receipt is out', () => outside.hooks.find(({ event }) => event === 'receipt'));
  expect(receipt).toMatchObject({ url: '/e2', refId: 'a/1', to: 'C5', status: 'delivered' });

  expect((await post({ id: 'a/1', ack: 'ALL' })).status).toBe(200);
  expect(verdict(await post({ id: 'a/1', payload: 'anders' }))).toBe('409 conflict');
  expect(await raw.as(C5).receive()).toEqual([]);
});

test("the platform's rights hold for each outside system, in both directions", async () => {
  expect(verdict(await raw.as(C5).trySend(E1))).toBe('403 forbidden');
  const refused = await post({ to: ['SHY'] });
  expect([verdict(refused), refused.body.refused]).toEqual(['403 forbidden', [{ to: 'SHY', code: 'forbidden' }]]);
  expect(JSON.stringify(refused.body)).not.toContain(SHY);
  expect((await post({ to: ['SHY', 'C5'] })).body.refused).toEqual([{ to: 'SHY', code: 'forbidden' }]);
  await raw.as(C5).take();
});

test('a stranger, a wrong name and a bad body each get a problem that names the cause', async () => {
  const problems = await Promise.all([
    post({}, { token: 'wrong' }),
    post({}, { name: 'E1' }),
    post({ to: [C5] }),
    post({ source: C1 }),
    post({}, { body: '{"id":' }),
    post({ payload: '!', encoding: 'base64' }),
    post({ type: 'vidal_platform/record' }),
  ]);
  expect(problems.map(({ status, body }) => `${status} ${body.detail}`)).toEqual([
    '401 the system or its token is wrong',
    '401 the system or its token is wrong',
    `404 the border knows no address "${C5}"`,
    '400 source is not a known key',
    '400 the body is not JSON: it ends too early',
    expect.stringMatching(/^400 payload must be Base64/),
    "403 the platform's rights do not allow it",
  ]);
});

test('what cannot be delivered is refused, and its receipt says why', async () => {
  outside.answer = () => 422;
  const causeFor = async (from, to) => {
    await raw.as(from).send(to, { ack: 'NACK' });
    const { statusCode, cause } = JSON.parse((await raw.as(from).take())[0].payload);
    return `${statusCode} ${cause.message}`;
  };
  expect(await causeFor(C1, E1)).toBe('502 the outside system answered 422');
  expect(await causeFor(NAMELESS, E1)).toBe(`502 ${NAMELESS} has no name at the border`);
  expect(await causeFor(C1, '9.9.77')).toBe('502 no outside system has this address');
  expect(await causeFor(C1, WEATHER)).toBe('502 this outside system takes no messages');
});

test('a system that is down is tried again, in order and under one id, and holds up no other', async () => {
  outside.answer = ({ url }) => (url === '/e1' ? 503 : 200);
  for (const payload of ['eins', 'zwei']) await raw.as(C1).send(E1, { payload, ack: 'ALL' });
  await raw.as(C1).send(E2, { ack: 'ALL' });
  expect((await raw.as(C1).take()).map(receiptOf)).toEqual([`200 ${E2}`]);
  await until('it has tried again', () => hooksWith('eins').length > 1);
  expect(hooksWith('zwei')).toEqual([]);
  outside.answer = () => 200;
  expect((await raw.as(C1).take(2)).map(receiptOf)).toEqual([`200 ${E1}`, `200 ${E1}`]);
  expect(new Set(hooksWith('eins').map(({ webhookId }) => webhookId)).size).toBe(1);
});

test('an outside system that is invited to a group gets what is sent to it', async () => {
  const { oid } = await raw.as(C1).must('POST', '/groups', { name: 'Grenze', members: [{ oid: E1 }] });
  await until('it has joined', async () =>
    (await raw.as(C1).must('GET', `/groups/${oid}`)).members.some((one) => one.oid === E1 && one.state === 'member'),
  );
  expect(oidsOf(await raw.as(C1).send(oid, { payload: 'an alle' }))).toEqual([E1]);
  await until('it has it', () => hooksWith('an alle').length === 1);
});

test("a feed's alerts reach a group once each, oldest first, from Atom and from RSS", async () => {
  const inline = alert('inline')
    .replace(/<\?xml.*/, '')
    .replace(/ xmlns="[^"]+"/, '')
    .replace(/<(\/?)(?=\w)/g, '<$1cap:');
  Object.assign(outside.files, {
    '/cap/a.xml': alert('a'),
    '/cap/over.xml': alert('over', '<expires>2020-01-01T00:00:00+01:00</expires>'),
    '/cap/feed.xml': atom(`<content type="text/xml">${inline}</content>`, link('over.xml'), link('a.xml')).replace(
      '<feed',
      '<feed xmlns:cap="urn:oasis:names:tc:emergency:cap:1.2"',
    ),
  });
  const messages = await raw.as(WATCHER).take(2);
  expect(identifiersOf(messages)).toEqual(['a', 'inline']);
  expect(messages[0]).toMatchObject({
    source: WEATHER,
    type: 'cap',
    priority: 7,
    tags: ['wetter'],
    payload: alert('a'),
  });

  const items = ['b.xml', 'a-again.xml'].map((name) => `<item><link>${outside.url}/cap/${name}</link></item>`);
  Object.assign(outside.files, {
    '/cap/b.xml': alert('b'),
    '/cap/a-again.xml': `${alert('a')}\n`,
    '/cap/feed.xml': `<rss version="2.0"><channel>${items.join('')}</channel></rss>`,
  });
  expect(identifiersOf(await raw.as(WATCHER).take())).toEqual(['b']);
});

test('it calls no address that the operator has not configured, and a bad entry keeps no good one back', async () => {
  elsewhere.files['/cap/x.xml'] = outside.files['/private.xml'] = alert('x');
  Object.assign(outside.files, {
    '/cap/moved.xml': { location: `${elsewhere.url}/cap/x.xml` },
    '/cap/broken.xml': '<alert',
    '/cap/c.xml': alert('c'),
    '/cap/feed.xml': atom(
      ...[
        'c.xml',
        `${elsewhere.url}/cap/x.xml`,
        '../private.xml',
        '..%2fprivate.xml',
        'moved.xml',
        'broken.xml',
        'late.xml',
      ].map(link),
    ),
  });
  expect(identifiersOf(await raw.as(WATCHER).take())).toEqual(['c']);
  outside.files['/cap/late.xml'] = alert('late');
  expect(identifiersOf(await raw.as(WATCHER).take())).toEqual(['late']);
  expect([elsewhere.asked, outside.asked.filter((url) => url.includes('private'))]).toEqual([[], []]);
  expect(border.stderr).toContain('the poll of dwd has failed');
});

describeWithFormats('a real warning of the DWD', () => {
  test('arrives with its bytes unchanged', async () => {
    const warning = readFormat('cap/dwd-multilingual-32k.xml')
      .toString()
      .replaceAll(/<expires>\d{4}/g, '<expires>2099');
    Object.assign(outside.files, { '/cap/dwd.xml': warning, '/cap/feed.xml': atom(link('dwd.xml')) });
    expect(payloadsOf(await raw.as(WATCHER).take())).toEqual([warning]);
  });
});

test('after kill -9 between each deed and its note, its twin repeats nothing: no webhook, no post, no alert', async () => {
  const twin = await start();
  // The site gets the post and the alert, and its answers are held back. It never gets the commit of the webhook's message.
  const held = new Set();
  relay.intercept = async ({ path, body }) => {
    if (path.endsWith('/commit') && path.includes(E1)) return held.add('webhook') && 'hang';
    if (body?.box === 'sent') return 'hang';
    if (!path.endsWith('/messages')) return undefined;
    return held.add(body.type) && 'withhold';
  };
  Object.assign(outside.files, { '/cap/d.xml': alert('d'), '/cap/feed.xml': atom(link('d.xml')) });
  await raw.as(C1).send(E1, { payload: 'einmal', ack: 'ALL' });
  const posting = post({ id: 'once' }).catch(() => 'cut');
  await until('all three are in doubt', () => held.size === 3);
  expect([identifiersOf(await raw.as(WATCHER).take()), (await raw.as(C5).take()).length]).toEqual([['d'], 1]);
  await border.stop('SIGKILL');
  relay.intercept = () => undefined;
  expect(await posting).toBe('cut');

  border = twin;
  expect((await post({ id: 'once' })).status).toBe(200);
  expect((await raw.as(C1).take()).map(receiptOf)).toEqual([`200 ${E1}`]);
  await polledAgain();
  expect([hooksWith('einmal').length, await raw.as(WATCHER).receive(), await raw.as(C5).receive()]).toEqual([
    1,
    [],
    [],
  ]);
});
