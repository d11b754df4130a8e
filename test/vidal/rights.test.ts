import { adminOf, problem } from '../support/admin';
import { outcome } from '../support/api';
import { account, APPS, envelope, incident } from '../support/fixtures';
import { PolicyService } from '../support/policy-service';
import { forwarded, ScriptedPartner } from '../support/scripted-partner';
import { Site } from '../support/site';
import { endpoint, oidsOf, payloadsOf, platformFile, refusalsOf, verdict, vidalOf } from '../support/vidal';

const [USER_01, USER_02, USER_03] = ['1.5.1', '1.5.2', '1.5.3'];
const [A, B, C, STAFF] = ['2.1', '2.2', '2.3', '2.4'];
const OTHERS = [
  '1.2',
  '1.2.1',
  '1.2.3.4',
  '1.2.3.4.7',
  '1.2.3.5',
  '1.2.3.5.1',
  '1.2.4.6.1',
  '1.2.9.5',
  '1.8.3.1',
  '1.9',
  '1.9.4.2',
  A,
  B,
  C,
];
const INCIDENT = {
  type: 'incident_transfer/incident',
  contentType: 'application/json',
  payload: JSON.stringify(incident()),
};
let site, api, ucri, boss, content, policy;

const both = (id, more = {}) => endpoint(id, { supportedApps: [...endpoint(id).supportedApps, APPS[0]], ...more });

/** What each API and `explain` make of one message. They must agree. */
async function passes(source, destination, tags = []) {
  const query = new URLSearchParams(tags.map((tag) => ['tags', tag]));
  const answers = [
    verdict(await api.as(source).trySend(destination, { tags })).replace('-tag', ''),
    outcome(await ucri.trySend(envelope(source, destination, { tags }))),
    (await boss.must('GET', `/explanations/${source}/${destination}?${query}`)).allowed,
  ];
  expect([
    ['200', '200', true],
    ['403 forbidden', '400/478', false],
  ]).toContainEqual(answers);
  return answers[2];
}

const drain = async (...oids) => {
  for (const one of oids.map(api.as)) await one.take((await one.receive()).length);
};

beforeAll(async () => {
  const partner = await ScriptedPartner.start('1.2.8', 1);
  policy = await PolicyService.start('token of the site');
  content = platformFile(
    [
      both(USER_01, { rights: { send: ['1.2.3.4', '1.2.3.5.1', '1.9.*'], receive: ['1.2.3.4.*', '1.9.*'] } }),
      both(USER_02, { rights: { send: [], receive: ['1.8.3.*'] } }),
      both(USER_03, { rights: { send: ['1.2.4.6.*', '1.2.9.5'], receive: [] } }),
      both(STAFF, { roles: ['staff'], rights: { send: [A] } }),
      ...OTHERS.map((id) => both(id)),
    ],
    {
      tags: [
        { name: 'hafen_feuer', send: ['1.2', '1.9'], receive: ['1.2.3.*', '1.9.*'] },
        { name: 'presse', send: ['1.2.1'], receive: ['1.*'] },
      ],
      peers: [{ ...partner.peer, username: 'us', secret: 'secret of us' }],
      accounts: [account('ucrm 1.2.8', ['1.2.8'], 'peer')],
    },
  );
  site = await Site.start(content);
  await site.isLinked();
  [api, ucri, boss] = [await vidalOf(site), await site.login('all'), await adminOf(site)];
});

describe("3.8.6: the text's examples, on both APIs", () => {
  test.each([
    [USER_01, '1.2.3.4', true],
    [USER_01, '1.2.3.5.1', true],
    [USER_01, '1.9.4.2', true],
    [USER_01, '1.2.3.4.7', false],
    [USER_01, '1.2.3.5', false],
    ['1.2.3.4.7', USER_01, true],
    ['1.9.4.2', USER_01, true],
    ['1.2.3.5.1', USER_01, false],
    [USER_02, '1.8.3.1', false],
    ['1.8.3.1', USER_02, true],
    ['1.9', USER_02, false],
    [USER_03, '1.2.4.6.1', true],
    [USER_03, '1.2.9.5', true],
    // The prose names 1.2.1, which its own list for user-03 does not.
    [USER_03, '1.2.1', false],
    ['1.2.9.5', USER_03, false],
  ])('%s to %s: %s', async (source, destination, expected) => expect(await passes(source, destination)).toBe(expected));

  test.each([
    ['hafen_feuer', '1.2', '1.2.3.5', true],
    ['hafen_feuer', '1.9', '1.9.4.2', true],
    ['hafen_feuer', '1.2.1', '1.9', false],
    ['hafen_feuer', '1.9.4.2', '1.9', false],
    ['hafen_feuer', '1.2', '1.2.1', false],
    ['presse', '1.2.1', '1.8.3.1', true],
    ['presse', '1.2.1', A, false],
    ['presse', '1.2', '1.9', false],
    ['undeclared', A, B, true],
  ])('the tag %s from %s to %s: %s', async (tag, source, destination, expected) =>
    expect(await passes(source, destination, ['other', tag])).toBe(expected),
  );
});

test('neither a wildcard, a group nor a partner gets round a right', async () => {
  const report = await api.as('1.9').send('1.5.*');
  expect([oidsOf(report), refusalsOf(report)]).toEqual([[USER_01], [`${USER_02} forbidden`, `${USER_03} forbidden`]]);
  expect(JSON.stringify(report)).not.toContain('1.8.3');

  await boss.must('PUT', '/groups/1.5.900', {
    name: 'Alle',
    members: ['1.9', USER_01, USER_02].map((oid) => ({ oid })),
  });
  expect(refusalsOf(await api.as('1.9').send('1.5.900'))).toEqual([`${USER_02} forbidden`]);
  expect(verdict(await api.as(USER_02).trySend('1.5.900'))).toBe('403 forbidden');
  expect(outcome(await ucri.trySend(envelope(USER_02, '1.5.900')))).toBe('400/478');
  expect(verdict(await api.as(USER_02).try('POST', '/groups', { name: 'x', members: [{ oid: A }] }))).toBe(
    '403 forbidden',
  );
  expect((await boss.must('GET', '/explanations/1.9/1.5.900')).reasons.at(-1).reason).toBe(
    `rights let it reach 1 of its 2 other readers: not ${USER_02}`,
  );

  const p2p = await site.loginAs('1.2.8');
  const answers = [
    forwarded('1.2.8.1', A),
    forwarded('1.2.8.1', USER_01),
    forwarded('1.2.8.1', '1.9', { tags: ['presse'] }),
  ];
  expect((await Promise.all(answers.map((one) => p2p.trySend(one)))).map(outcome)).toEqual([
    '200',
    '400/478',
    '400/478',
  ]);
  expect(await passes(USER_01, '1.2.8.1')).toBe(false);
});

test('roles add to own rights, a missing one grants nothing, and the default role holds for all that is not named', async () => {
  expect([await passes(STAFF, A), await passes(STAFF, B), await passes(A, STAFF)]).toEqual([true, false, false]);
  await boss.must('PUT', '/roles/staff', { send: [B], maxPriority: 4 });
  expect([await passes(STAFF, A), await passes(STAFF, B), await passes(STAFF, C), await passes(A, STAFF)]).toEqual([
    true,
    true,
    false,
    true,
  ]);
  expect([
    verdict(await api.as(STAFF).trySend(A, { priority: 4 })),
    verdict(await api.as(STAFF).trySend(A, { priority: 5 })),
  ]).toEqual(['200', '403 forbidden']);
  expect((await api.as(STAFF).must('PUT', '/instances/a')).rights).toEqual({
    send: [A, B],
    receive: ['*'],
    maxPriority: 4,
  });

  await boss.must('PUT', '/roles/default', { send: [] });
  expect([await passes(A, B), await passes(STAFF, B)]).toEqual([false, true]);
  await boss.must('DELETE', '/roles/default');
  expect(problem(await boss.put('/participants/2.9', both('2.9', { roles: ['stuff'] })))).toMatch(
    /^400 roles\[0\] names stuff/,
  );
  expect(problem(await boss.put('/tags/presse', {}))).toMatch(/^409 .* site file/);
});

test('explain names the rule that fails, with its patterns', async () => {
  const { reasons } = await boss.must('GET', `/explanations/${USER_01}/${USER_02}?tags=presse&type=cap`);
  expect(reasons.filter(({ allows }) => !allows).map(({ reason }) => reason)).toEqual([
    `the send rights of the tag "presse" do not cover ${USER_01}: [1.2.1]`,
    `the send rights of the endpoint ${USER_01} do not cover ${USER_02}: [1.2.3.4, 1.2.3.5.1, 1.9.*]`,
    `the receive rights of the endpoint ${USER_02} do not cover ${USER_01}: [1.8.3.*]`,
  ]);
  expect(await boss.must('GET', `/explanations/${A}/7.7`)).toMatchObject({ allowed: false });
  expect(await boss.must('GET', `/explanations/${A}/1.2.8.1?type=cap`)).toMatchObject({ allowed: false });
});

describe('following a tag', () => {
  const tags = ['Sturm & Hagel/2026'];
  const path = encodeURIComponent(tags[0]);

  test('it needs a declared tag whose rights allow it', async () => {
    await boss.must('PUT', '/tags/sec:7', { followable: false });
    for (const tag of ['hafen_feuer', 'sec:7', path])
      expect(verdict(await api.as(C).try('PUT', `/follows/${tag}`))).toBe('403 forbidden-tag');
    await boss.must('PUT', `/tags/${path}`, { receive: ['2.*'] });
    await api.as(C).must('PUT', `/follows/${path}`);
    expect(await api.as(C).must('GET', '/follows')).toEqual(tags);
  });

  test('a follower gets one copy from either API, but none of a secure message or of one that reaches no addressee', async () => {
    await drain(A, B, C);
    const report = await api.as(A).send(B, { tags, payload: 'followed' });
    expect(report.recipients).toMatchObject([{ oid: B }, { oid: C, follows: true }]);
    await api.as(A).send([B, C], { tags, payload: 'addressed too' });
    await api.as(A).send(B, { tags, secure: true });
    expect(verdict(await api.as(A).trySend('2.99', { tags }))).toBe('404 not-found');
    await ucri.send(envelope(A, B, { tags, ack: 'ALL' }));
    expect(payloadsOf(await api.as(C).take(3))).toEqual(['followed', 'addressed too', INCIDENT.payload]);

    await drain(B);
    expect((await api.as(A).take()).map(({ payload }) => JSON.parse(payload).destination)).toEqual([B]);
    expect([await api.as(C).receive(), await api.as(A).receive()]).toEqual([[], []]);
  });

  test('a right that is withdrawn counts at once, and so does unfollowing', async () => {
    const reached = async () => oidsOf(await api.as(A).send(B, { tags }));
    await boss.must('PUT', `/tags/${path}`, { receive: [B] });
    expect(await reached()).toEqual([B]);
    await boss.must('PUT', `/tags/${path}`, {});
    expect(await reached()).toEqual([B, C]);
    await api.as(C).must('DELETE', `/follows/${path}`);
    expect(await reached()).toEqual([B]);
  });
});

describe('an outside policy service', () => {
  const use = (more) => site.reload({ ...content, policy: { url: policy.url, token: 'token of the site', ...more } });

  test('it narrows what rights allow, for each recipient, and sees no payload', async () => {
    await use();
    policy.rule = ({ recipients }) => recipients.map(({ oid }) => oid).filter((oid) => oid !== C);
    expect([await passes(A, B), await passes(A, C), await passes(USER_02, A)]).toEqual([true, false, false]);
    expect(refusalsOf(await api.as(STAFF).send([A, C], { tags: ['x'], priority: 1 }))).toEqual([`${C} forbidden`]);
    expect(policy.inputs.at(-1)).toEqual({
      ...{ source: { oid: STAFF, roles: ['staff'], tenants: [] }, type: 'note', tags: ['x'], priority: 1 },
      recipients: [A, C].map((oid) => ({ oid, roles: [], tenants: [], allowedByRights: oid === A })),
    });
    for (const result of [false, undefined, []]) {
      policy.rule = () => result;
      expect(await passes(A, B)).toBe(false);
    }
  });

  test('where it decides, it can also allow what rights forbid', async () => {
    await use({ decides: true });
    policy.rule = () => true;
    expect(await passes(USER_02, A)).toBe(true);
  });

  test.each([
    ['an error', {}, (answer) => answer(500, { code: 'internal_error', message: 'conflict' })],
    ['a result of another shape', {}, (answer) => answer(200, { result: { allow: true } })],
    ['no JSON', {}, (_, response) => response.end('ok')],
    ['a lost connection', {}, (_, response) => response.destroy()],
    ['silence', { timeout: 0.2 }, () => undefined],
    ['a wrong token', { token: 'other' }, undefined],
  ])('on %s nothing passes, and the sender is told to try again', async (_, settings, fault) => {
    await use(settings);
    await drain(B);
    policy.fault = fault;
    expect([verdict(await api.as(A).trySend(B)), outcome(await ucri.trySend(envelope(A, B)))]).toEqual([
      '503 unavailable',
      '500/491',
    ]);
    expect((await boss.must('GET', `/explanations/${A}/${B}`)).allowed).toBe(false);
    expect(await api.as(B).receive()).toEqual([]);
  });
});
