import { OPERATIONS } from '@meldeweg/admin-api';
import { AdminApi, adminOf, problem } from '../support/admin';
import { tempFolder } from '../support/files';
import { account, participant } from '../support/fixtures';
import { finished, meldeweg } from '../support/processes';
import { Site } from '../support/site';
import { endpoint, oidsOf, platformFile, verdict, VidalApi, vidalOf } from '../support/vidal';

const [NORTH, SOUTH, TOWN] = ['1.2.9.1', '1.2.9.10', '1.2.9.1.5'];
const [N1, S1, S2] = [`${NORTH}.1`, `${SOUTH}.1`, `${SOUTH}.2`];
const { systemName, operatorName, operatorShortName, techSupport } = participant('Neu');
const ENTRY = { systemName, operatorName, operatorShortName, techSupport };
let site, api, boss, north, south;

beforeAll(async () => {
  site = await Site.start(
    platformFile([N1, endpoint(S1, { rights: { receive: ['1.2.9.*', '7.7.7'] } }), S2], {
      tenants: [
        { oid: NORTH, name: 'Nord', rights: { send: [`${NORTH}.*`, S1], maxPriority: 5 } },
        { oid: SOUTH, name: 'Süd' },
      ],
      accounts: [
        account('north', [NORTH], 'tenant-admin'),
        account('south', [SOUTH], 'tenant-admin'),
        account('looker', [NORTH], 'tenant-read-only'),
      ],
    }),
  );
  [api, boss, north, south] = [
    await vidalOf(site),
    await adminOf(site),
    await adminOf(site, 'north'),
    await adminOf(site, 'south'),
  ];
  await south.must('PUT', `/participants/${SOUTH}.3`, endpoint(`${SOUTH}.3`));
  await south.must('PUT', '/accounts/southern', { role: 'client', oids: [`${SOUTH}.3`], secret: 'secret of southern' });
  await south.must('PUT', `/groups/${SOUTH}.900`, { name: 'Süd', members: [{ oid: S1 }] });
  await south.must('PUT', `/roles/southern?tenant=${SOUTH}`, { send: [] });
  await south.must('PUT', `/tags/southern?tenant=${SOUTH}`, {});
  await south.must('POST', '/onboardings', ENTRY);
});

test('4.1: a tenant administers its own subtree', async () => {
  const id = `${NORTH}.2`;
  await north.must('PUT', `/roles/wache?tenant=${NORTH}`, { send: [N1] });
  await north.must('PUT', `/participants/${id}`, endpoint(id, { roles: ['wache'] }));
  await north.must('PUT', '/accounts/wache', { role: 'client', oids: [id], secret: 'secret of wache' });
  const own = (await vidalOf(site, 'wache')).as(id);
  expect([verdict(await own.trySend(N1)), verdict(await own.trySend(S1))]).toEqual(['200', '403 forbidden']);
  expect((await north.must('POST', '/onboardings', ENTRY)).oid).toBe(`${NORTH}.3`);
  expect((await north.must('GET', '/participants')).map((one) => one.id)).toEqual([N1, id]);
  expect((await north.must('GET', '/usage')).map((day) => day.account)).toEqual(['wache']);
  expect((await north.must('GET', '/audit?limit=3')).map(({ actor, action }) => `${actor} ${action}`)).toEqual([
    'north onboarding.add',
    'north account.add',
    'north participant.add',
  ]);
  expect(problem(await (await adminOf(site, 'looker')).delete(`/participants/${id}`))).toMatch(/^403 .* may only read/);
});

/** What answers every tenant with its own part. The crews are wholly one tenant's, or none's. */
const isList = ({ method, path, forTenants }) => forTenants && method === 'GET' && !/\{|^\/(pager|sealer)/.test(path);

test("no list shows a tenant anything of another's", async () => {
  const { messageId } = await (await vidalOf(site, 'southern')).as(`${SOUTH}.3`).send(S2, { keepCopy: true });
  const lists = Object.values(OPERATIONS).filter(isList);
  const telling = async (admin) => {
    const answers = await Promise.all(lists.map(({ path }) => admin.must('GET', path)));
    return lists
      .filter((_, index) => /1\.2\.9\.10|south/.test(JSON.stringify(answers[index]).replaceAll(`"${S1}"`, '')))
      .map(({ path }) => path);
  };
  expect(await telling(south)).toEqual(
    lists.map(({ path }) => path).filter((path) => !['/info', '/apps', '/traffic'].includes(path)),
  );
  expect(await telling(north)).toEqual([]);
  expect(
    [await south.get(`/messages/${messageId}`), await north.get(`/messages/${messageId}`)].map(({ status }) => status),
  ).toEqual([200, 404]);
});

test("every operation refuses a tenant what is another's or the site's, and changes nothing", async () => {
  const target = {
    oid: `${SOUTH}.3`,
    name: `${SOUTH}.3`,
    username: 'southern',
    source: S1,
    destination: S2,
    purpose: 'token',
    appId: 'a',
    appVersion: '1',
    schemaId: 's',
    device: '7b1f6c1e-52d4-4b7a-9d1c-3f0a8e6b2c45',
  };
  const special = {
    putParticipant: [endpoint(target.oid)],
    importParticipants: [`OID;Systemname\n${target.oid};Fremd`],
    addOnboarding: [
      { ...ENTRY, under: SOUTH },
      { ...ENTRY, under: '1.2.9' },
    ],
    putAccount: [
      { role: 'client', oids: [N1] },
      { role: 'client', oids: [S1] },
      { role: 'admin' },
      { role: 'admin', oids: [NORTH] },
      { role: 'peer', oids: [`${NORTH}.77`] },
    ],
    putTenant: [{ name: 'x' }],
    putPagerUnit: [{ pagers: ['8A'] }],
    putPhoneUnit: [{ members: ['a@example.org'] }],
    acceptDevice: [{ key: 'x' }],
    putGroup: [{ name: 'x', members: [] }],
    putPartner: [{ url: 'http://127.0.0.1:1/ucrm/p2p/v0', username: 'x', secret: 'x' }],
  };
  const before = await boss.must('GET', '/audit');
  for (const [name, { method, path, body, forTenants }] of Object.entries(OPERATIONS)) {
    if (isList({ method, path, forTenants }) || ['getApp', 'getStory'].includes(name)) continue;
    const queries = /Role|Tag/.test(name) ? ['', `?tenant=${SOUTH}`] : [''];
    for (const [given, query] of (special[name] ?? [body && {}]).flatMap((one) => queries.map((text) => [one, text]))) {
      const answer = await north.request(method, path.replace(/\{(\w+)\}/g, (_, key) => target[key]) + query, {
        body: given,
      });
      expect(`${name} ${problem(answer)}`).toMatch(
        / (403 |404 there is no account|409 the name southern is taken|400 nothing was imported\nline 2: .* outside your tenant)/,
      );
    }
  }
  expect(await boss.must('GET', '/audit')).toEqual(before);
});

test('a tenant delegates further, and nobody can lift the ceiling or the limits that were set above them', async () => {
  const id = `${TOWN}.1`;
  await north.must('PUT', `/tenants/${TOWN}`, { name: 'Stadt', rights: { send: ['*'], receive: [`${NORTH}.*`] } });
  await north.must('PUT', '/accounts/town', { role: 'tenant-admin', oids: [TOWN], secret: 'secret of town' });
  const town = await adminOf(site, 'town');
  await town.must('PUT', `/participants/${id}`, endpoint(id, { rights: { send: ['*'], maxPriority: 9 } }));
  await town.must('PUT', '/accounts/stadt', { role: 'client', oids: [id], secret: 'secret of stadt' });
  const own = (await vidalOf(site, 'stadt')).as(id);

  expect(oidsOf(await own.send(`${SOUTH}.*`))).toEqual([S1]);
  expect([await own.trySend(N1, { priority: 6 }), await api.as(S1).trySend(id)].map(verdict)).toEqual(
    Array(2).fill('403 forbidden'),
  );
  expect((await own.must('PUT', '/instances/a')).ceilings.map(({ tenant }) => tenant)).toEqual([TOWN, NORTH]);
  for (const attempt of [
    town.put(`/tenants/${TOWN}`, { name: 'frei' }),
    town.delete(`/tenants/${TOWN}`),
    town.get(`/participants/${N1}`),
    town.put('/accounts/up', { role: 'tenant-admin', oids: [NORTH] }),
    town.put('/accounts/fast', { role: 'client', oids: [id], limits: { sendsPerSecond: 1e6 } }),
  ])
    expect((await attempt).status).toBe(403);
  expect(problem(await town.put(`/participants/${id}`, endpoint(id, { limits: { mailboxMessages: 1e9 } })))).toMatch(
    /^400 limits/,
  );
  expect(problem(await north.delete(`/tenants/${TOWN}`))).toMatch(/^409 .* town/);

  await boss.must('PUT', `/participants/${TOWN}.2`, endpoint(`${TOWN}.2`, { limits: { mailboxMessages: 9 } }));
  await boss.must('PUT', '/accounts/slow', { role: 'client', oids: [`${TOWN}.2`], limits: { sendsPerSecond: 1 } });
  const around = [
    town.delete('/accounts/slow'),
    town.delete(`/participants/${TOWN}.2`),
    town.put('/accounts/second', { role: 'client', oids: [`${TOWN}.2`] }),
    town.put(`/roles/wache?tenant=${TOWN}`, {}),
    town.put(`/accounts/${SOUTH}.9`, { role: 'client', oids: [id] }),
  ];
  expect((await Promise.all(around)).map(({ status }) => status)).toEqual([403, 403, 403, 409, 409]);

  for (const admin of [town, north, town]) await admin.must('POST', `/participants/${id}/kill`);
  expect((await town.put(`/groups/${id}`, { name: 'Ersatz', members: [] })).status).toBe(409);
  expect((await town.delete(`/participants/${id}/kill`)).status).toBe(403);
  await north.must('DELETE', `/participants/${id}/kill`);
});

test("a tenant's tag neither blocks nor draws off another's messages, and explain keeps another's patterns", async () => {
  await north.must('PUT', `/tags/lage?tenant=${NORTH}`, { send: [N1], receive: [`${NORTH}.*`] });
  await api.as(N1).must('PUT', '/follows/lage');
  expect(oidsOf(await api.as(S1).send(S2, { tags: ['lage'] }))).toEqual([S2]);
  expect(verdict(await api.as(N1).trySend(S1, { tags: ['lage'] }))).toBe('403 forbidden-tag');
  const seenBy = async (admin) => JSON.stringify(await admin.must('GET', `/explanations/${N1}/${S1}`));
  expect([await seenBy(north), await seenBy(south), await seenBy(boss)].map((text) => text.includes('7.7.7'))).toEqual([
    false,
    true,
    true,
  ]);
});

test('the commands onboard an endpoint under a new tenant, explain a refusal, and kill it', async () => {
  const cwd = tempFolder({
    'entry.json': { ...ENTRY, roles: ['leser'] },
    'group.yaml': `name: Liste\nmembers:\n  - { oid: ${N1}, write: false }\n`,
  });
  const admin = (...args) =>
    finished(
      meldeweg(['admin', ...args, '--url', site.adminUrl, '--username', 'boss'], {
        cwd,
        env: { MELDEWEG_SECRET: 'secret of boss' },
      }),
    );
  const out = async (...args) => {
    const { code, stdout, stderr } = await admin(...args);
    expect([code, stderr]).toEqual([0, '']);
    return stdout;
  };
  await out('tenants', 'put', '1.2.9.20', '--name', 'West', '--receive', '1.2.9.1.*, 1.2.9.20.*');
  await out('roles', 'put', 'leser', '--tenant', '1.2.9.20', '--send', '');
  await out('tags', 'put', 'intern', '--no-followable', '--send', N1);
  await out('groups', 'put', '1.2.9.20.0', 'group.yaml');
  await out('accounts', 'put', 'west', '--role', 'tenant-admin', '--oid', '1.2.9.20');
  const { oid, code } = JSON.parse(await out('endpoints', 'invite', 'entry.json', '--under', '1.2.9.20', '--json'));
  await new VidalApi(site.vidalUrl).must('POST', '/onboarding', { code });
  expect(await out('roles', 'list')).toMatch(/leser +1\.2\.9\.20 +api +nobody/);
  expect(await out('explain', N1, S1)).toContain(`${N1} may reach ${S1}.`);
  expect(await admin('explain', oid, N1, '--tag', 'intern')).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(
      /may not reach[^]*NO +the send rights of the tag "intern"[^]*NO +the send rights of the endpoint 1\.2\.9\.20\.1 .* \[\], with the roles leser/,
    ),
  });
  expect(await out('endpoints', 'kill', oid)).toContain('Killed');
  expect((await new AdminApi(site.adminUrl).tryLogin('all')).status).toBe(401);
  expect(await boss.must('GET', '/groups/1.2.9.20.0')).toMatchObject({ members: [{ oid: N1, write: false }] });
});
