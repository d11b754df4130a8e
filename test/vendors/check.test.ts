import { createServer } from 'node:http';
import { readXml } from '@meldeweg/formats';
import { Api } from '../support/api';
import { writeFiles } from '../support/files';
import { account, APPS, envelope, participant } from '../support/fixtures';
import { linkedSiteFile } from '../support/network';
import { Authority } from '../support/pki';
import { fixedPort } from '../support/ports';
import { finished, meldeweg } from '../support/processes';
import { listen } from '../support/relay';
import { Site } from '../support/site';

const [FROM, TO] = ['1.2.9.1', '1.2.9.9'];
let site, connect, partnerPort, all;

const check = (url, ...more) =>
  finished(
    meldeweg(
      [
        'check',
        url,
        ...`--ca ca.pem --from ${FROM} --username one --secret-file one --to ${TO} --to-username two --to-secret-file two`.split(
          ' ',
        ),
        ...more,
      ],
      { cwd: site.folder },
    ),
  );
const withOutcome = ({ stdout }, wanted) =>
  JSON.parse(stdout)
    .results.filter(({ outcome }) => outcome === wanted)
    .map(({ api, section, title, detail }) => `${api} ${section} ${title}: ${detail}`);

/** The site as a UCRM with faults: `spoil` may change each request before it goes on, and each answer. */
async function faulty(spoil) {
  const api = Object.assign(new Api(new URL(site.url).origin, { connect }), { check: () => undefined });
  const server = createServer(async (request, response) => {
    const call = { path: request.url, text: Buffer.concat(await request.toArray()).toString() };
    const forward = (text = call.text) =>
      api.request(request.method, request.url, {
        body: text || undefined,
        headers: { authorization: request.headers.authorization },
      });
    const { status, body } = await spoil(call, forward);
    response.writeHead(status).end(JSON.stringify(body));
  });
  return listen(server);
}

beforeAll(async () => {
  const authority = new Authority('Network');
  const [own, partners] = [authority.issueFor('1.2.9'), authority.issueFor('1.2.8')];
  [partnerPort, connect] = [await fixedPort(), { ca: authority.cert }];
  const supportedApps = [...APPS, { appId: 'patient_transport', appVersion: '1.0', unsupportedMessages: ['incident'] }];
  const file = linkedSiteFile(
    '1.2.9',
    [{ oid: '1.2.8', url: `https://127.0.0.1:${partnerPort}/ucrm/p2p/v0`, serverCa: authority.cert }],
    {
      ...{ tls: { cert: own.cert, key: own.key }, p2p: { ca: authority.cert } },
      ...{ participants: [participant(TO, { supportedApps })], accounts: [account('two', [TO])] },
    },
  );
  site = await Site.start(file);
  all = await site.login('all', { connect });
  const secrets = { one: 'secret of one', two: 'secret of two', partner: 'secret of ucrm 1.2.8' };
  writeFiles(site.folder, {
    ...secrets,
    'ca.pem': authority.cert,
    'partner.pem': partners.cert,
    'partner.key': partners.key,
  });
});

test('it says what it will send, and sends nothing unless it is told to', async () => {
  const { code, stderr } = await check(site.url);
  expect([code, stderr]).toEqual([
    1,
    expect.stringMatching(/incidents marked as exercises from 1.2.9.1 to 1.2.9.9[^]*nothing has been sent/),
  ]);
  expect(await site.sql('SELECT FROM presence')).toEqual([]);
});

test('Meldeweg meets every MUST and all advice on both APIs, and nothing is left waiting', async () => {
  const partner = [
    '--p2p-url',
    site.p2pUrl,
    '--p2p-username',
    'ucrm 1.2.8',
    ...`--partner 1.2.8 --p2p-secret-file partner --p2p-cert partner.pem --p2p-key partner.key --listen ${partnerPort}`.split(
      ' ',
    ),
  ];
  const run = await check(site.url, '--yes', '--format', 'json', ...(process.env.SOAK ? [] : ['--quick']), ...partner);
  expect([withOutcome(run, 'failed'), withOutcome(run, 'advice'), run.code]).toEqual([[], [], 0]);
  expect(withOutcome(run, 'skipped').filter((line) => !line.endsWith('--quick is given'))).toEqual([]);
  expect(withOutcome(run, 'passed').length).toBeGreaterThan(60);
  expect(await site.sql('SELECT FROM message WHERE mailbox IN ($1, $2)', [FROM, TO])).toEqual([]);
}, 400_000);

test('where it cannot be called as a partner, it skips what depends on that, and fails nothing', async () => {
  const partner = '--partner 1.2.6 --p2p-secret-file partner --p2p-cert partner.pem --p2p-key partner.key'.split(' ');
  const run = await check(
    site.url,
    '--yes',
    '--quick',
    '--format',
    'json',
    '--section',
    '4.4',
    '--p2p-url',
    site.p2pUrl,
    '--p2p-username',
    'ucrm 1.2.8',
    ...partner,
  );
  expect([run.code, withOutcome(run, 'skipped')[0]]).toEqual([
    0,
    expect.stringMatching(/takes a message .* it needs --listen/),
  ]);
});

test('each planted fault fails its section, and what is only advice fails nothing', async () => {
  const url = await faulty(async ({ path, text }, forward) => {
    if (path.endsWith('/token') && text) return { status: 404 };
    // It does not wait, and ignores maxMessages.
    const answer = await forward(
      path.endsWith('/receive')
        ? text.replace(/"maxDelay":1\b/, '"maxDelay":0').replace(/,"maxMessages":\d+/, '')
        : undefined,
    );
    if (answer.body?.code === 462) answer.body.code = 461;
    if (answer.body?.code === 467) answer.body.code = 499;
    if (path.endsWith('/info') && answer.status === 200) delete answer.body.ucrmVersion;
    for (const message of answer.body?.messages ?? [])
      message.payload.data = JSON.stringify(JSON.parse(message.payload.data), null, 2);
    return answer;
  });
  const run = await check(url, '--yes', '--quick', '--format', 'json');
  expect([run.code, withOutcome(run, 'failed').map((line) => line.split(' ')[1])]).toEqual([
    1,
    ['4.1', '4.3.2', '4.5.1.3', '4.5.1.9', '4.3.5', '4.3.6', '4.3.6.1', '4.6', '4.5'],
  ]);
  expect(withOutcome(run, 'failed')[2]).toMatch(/answered 400\/461 .*not 400\/462/);

  const advised = await check(url, '--yes', '--section', '2.2');
  expect([advised.code, advised.stdout]).toEqual([
    0,
    expect.stringMatching(/^advice +client 2.2.1 [^]*0 passed, 0 failed, 1 advice/),
  ]);
});

test("JUnit is well-formed, whatever a UCRM's errors say", async () => {
  const url = await faulty(({ path }, forward) =>
    path.endsWith('/send') ? { status: 500, body: { code: 491, reason: '<a>"&\u0000\ud800' } } : forward(),
  );
  const { stdout } = await check(url, '--yes', '--format', 'junit', '--section', '4.3.2', '4.5.1.2');
  const { root } = readXml(Buffer.from(stdout));
  expect(root.children.map(({ children }) => children[0]?.name)).toEqual([undefined, 'failure', 'skipped']);
});

test('it does not begin while a real message waits, and leaves that alone', async () => {
  const { messageId } = await all.send(envelope('1.2.9.2', FROM));
  const { code, stderr } = await check(site.url, '--yes');
  expect([code, stderr]).toEqual([1, expect.stringMatching(/cannot begin: 1.2.9.1 has a message from 1.2.9.2/)]);
  expect(await all.receive(FROM)).toMatchObject([{ messageId }]);
});
