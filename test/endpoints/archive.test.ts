import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Archive, fingerprintOf, generateSigningKey, UcriClient, verifyProof } from '@meldeweg/client';
import { publicKeyOf, readSigningKey } from '@meldeweg/protocol';
import { adminOf } from '../support/admin';
import { newDatabase, pooledSql } from '../support/backends';
import { atEnd } from '../support/cleanup';
import { clientAt, commandAs, daysAhead, serve } from '../support/endpoints';
import { writeFiles } from '../support/files';
import { APPS, envelope, incident, participant } from '../support/fixtures';
import { finished, meldeweg } from '../support/processes';
import { Site } from '../support/site';
import { endpoint, platformFile, verdict, vidalOf } from '../support/vidal';
import { until } from '../support/wait';

const [ARCHIVE, STATE, OTHER, STRANGER, PICKY] = ['1.2.9.90', '1.2.1', '1.2.8.1', '1.2.8.2', '1.2.8.3'];
const [TOWN, VILLAGE, NEWCOMER, PLAIN, ROTATING, SMALL] = [1, 2, 3, 4, 5, 6].map((arc) => `1.2.7.${arc}`);
let site, raw, database, signingKey, twins, state, town;

const note = (destinations, payload = 'Pegel steigt', more = {}) => ({
  destinations: [destinations].flat(),
  type: 'note',
  payload,
  ...more,
});
const archiveOf = (oid) => new Archive(clientAt(site, oid), ARCHIVE);
const own = (text, values = undefined) => pooledSql(database, text, values);
const keyOf = (pem) => publicKeyOf(readSigningKey(pem));
const verify = (...args) => finished(site.run(['archive', 'verify', ...args]));
/** Until the site owes the archive nothing more. */
const settled = () =>
  until('the archive has all', async () => {
    const owed = await site.sql(
      `SELECT FROM message WHERE mailbox = $1 UNION ALL SELECT FROM outbox WHERE kind = 'outcome'`,
      [ARCHIVE],
    );
    return owed.length === 0;
  });
const found = async (question, archive = state) => (await archive.search(question)).found;
const idsOf = (records) => records.map(({ message }) => message.messageId);

beforeAll(async () => {
  [signingKey, database] = [await generateSigningKey(), await newDatabase({ empty: true })];
  const signs = { key: keyOf(signingKey), transmitsUnsignedMessages: false };
  const entries = [
    ...[endpoint(STATE, signs), endpoint(TOWN, signs), participant(PLAIN, signs), VILLAGE, NEWCOMER, OTHER, STRANGER],
    endpoint(PICKY, { rights: { receive: [VILLAGE, ARCHIVE] } }),
    endpoint(SMALL, { limits: { mailboxMessages: 1 } }),
  ];
  const file = platformFile(entries, {
    tenants: [{ oid: '1.2.7', name: 'Kreis' }],
    tags: [{ name: 'pegel', receive: ['1.2.7.*', OTHER, PICKY] }],
    endpoints: { archive: { oid: ARCHIVE, database, authorities: [{ oid: STATE, over: ['1.2.7.*', '1.2.8.*'] }] } },
    copies: [
      { tenant: '1.2.7', content: 'whole' },
      { subtree: '1.2.8', type: 'status', content: 'metadata' },
      { tag: 'kurz', content: 'whole', keepDays: 1 },
    ],
  });
  site = await Site.start(file, { args: ['--without', 'archive'] });
  raw = await vidalOf(site);
  twins = await Promise.all([serve(site, 'archive'), serve(site, 'archive')]);
  [state, town] = [new Archive(clientAt(site, STATE, { signingKey }), ARCHIVE), clientAt(site, TOWN, { signingKey })];
});

test('rules by tenant, subtree, type and tag copy a message whole or as metadata, and no other message', async () => {
  const other = raw.as(OTHER);
  const sent = [
    await other.send(VILLAGE, { payload: 'in den Kreis' }),
    await other.send(STRANGER, { type: 'status', payload: 'Müller, Zimmer 4', description: 'Müller' }),
    await other.send(STRANGER, { tags: ['kurz'] }),
    await other.send(VILLAGE, { secure: true }),
  ];
  await other.send(STRANGER);
  await other.send(VILLAGE, { lifetime: 0 });
  expect(verdict(await other.trySend('1.2.7.99'))).toBe('404 not-found');

  const records = await found({ oid: OTHER });
  expect(records.map(({ message, isWhole }) => [message.messageId, isWhole])).toEqual(
    sent.map(({ messageId }, index) => [messageId, index % 2 === 0]),
  );
  expect(records[1]).toMatchObject({ size: 17, recipients: [STRANGER] });
  const proof = await state.proof({ source: OTHER, messageId: sent[1].messageId });
  expect(JSON.stringify(proof)).not.toContain('Müller');
  expect(JSON.stringify(await own("SELECT encode(content, 'escape') FROM archive.entry"))).not.toContain(
    'in den Kreis',
  );
  await Promise.all([raw.as(VILLAGE).take(2), raw.as(STRANGER).take(3)]);
});

test('a message that is not stored has no record, and a resend has one, on either API', async () => {
  const [ucri, incidentId] = [await site.login('all'), randomUUID()];
  const first = envelope(VILLAGE, PLAIN, { messageId: randomUUID(), data: incident({ sharedIncidentId: incidentId }) });
  for (const request of [first, first]) await ucri.send(request);
  expect((await ucri.post('/messaging/send', { ...first, description: 'other' })).status).toBe(400);
  const again = { messageId: randomUUID(), identVector: [incidentId] };
  for (const more of [again, again]) await raw.as(VILLAGE).send(SMALL, more);
  expect(verdict(await raw.as(VILLAGE).trySend(SMALL, { identVector: [incidentId] }))).toBe('503 full');

  expect(idsOf(await found({ incident: incidentId.toUpperCase() }))).toEqual([first.messageId, again.messageId]);
});

test('search by time, OID, wildcard, tag and type, page by page, shows each endpoint what is its own alone', async () => {
  const tags = [`nul \u2028 '); -- ${randomUUID()}`];
  const sent = [];
  for (const to of [VILLAGE, OTHER, VILLAGE]) sent.push((await town.send(note(to, 'x', { tags }))).messageId);
  const [tag] = tags;
  const all = await found({ tag });
  expect(idsOf(all)).toEqual(sent);
  expect(all[0].message).not.toHaveProperty('payload');
  expect(idsOf(await found({ tag, oid: '1.2.8.*' }))).toEqual([sent[1]]);
  expect(idsOf(await found({ tag, oid: VILLAGE, type: 'note' }))).toEqual([sent[0], sent[2]]);
  expect(idsOf(await found({ tag, from: all[1].acceptedAt, to: all[2].acceptedAt }))).toEqual([sent[1]]);
  const page = await state.search({ tag, limit: 2 });
  expect(await state.search({ tag, after: page.next })).toEqual({ found: [all[2]] });

  expect(idsOf(await found({ tag }, archiveOf(OTHER)))).toEqual([sent[1]]);
  expect(await found({ tag }, archiveOf(STRANGER))).toEqual([]);
  await expect(archiveOf(OTHER).proof({ source: TOWN, messageId: sent[0] })).rejects.toMatchObject({
    code: 'not-found',
  });
  await expect(state.search({ limit: 1001 })).rejects.toThrow(/invalid: limit/);
  await Promise.all([raw.as(VILLAGE).take(2), raw.as(OTHER).take()]);
});

test('a message that is nested as deeply as the site allows is archived too', async () => {
  const deep = JSON.parse(`${'['.repeat(62)}${']'.repeat(62)}`);
  const { messageId } = await (
    await site.login('all')
  ).send(envelope(VILLAGE, PLAIN, { payload: { deep }, tags: ['tief'] }));
  await raw.as(PLAIN).take();
  await settled();
  const [{ message }] = await found({ tag: 'tief' });
  expect([message.messageId, message.ucri.deep]).toEqual([messageId, deep]);
});

test("3.10: a late member gets a group's history as far as its rights go, and nobody else gets any", async () => {
  const { oid: group } = await raw
    .as(VILLAGE)
    .must('POST', '/groups', { name: 'Lage', open: true, members: [{ oid: OTHER }] });
  await raw.as(OTHER).accept(group);
  await town.send(note(group, 'von der Stadt'));
  await raw.as(VILLAGE).send(group, { payload: 'vom Dorf' });
  await town.send(note(group, 'nur für die Anwesenden', { secure: true }));
  // Its sender may not write there, so this has gone to one participant alone.
  await raw.as(VILLAGE).must('PUT', `/groups/${group}/members/${SMALL}`, { write: false });
  await raw.as(SMALL).send([group, OTHER], { payload: 'nicht an die Gruppe' });
  await expect(archiveOf(NEWCOMER).history({ group })).rejects.toThrow(/forbidden: .* is no reading member/);

  for (const oid of [NEWCOMER, PICKY]) await raw.as(oid).must('POST', `/groups/${group}/join`);
  const shown = ({ messages, withheld }) => [
    messages.map(({ envelope, signed }) => `${envelope.payload} ${signed}`),
    withheld,
  ];
  expect(shown(await archiveOf(NEWCOMER).history({ group }))).toEqual([['von der Stadt true', 'vom Dorf false'], 2]);
  expect(shown(await archiveOf(PICKY).history({ group }))).toEqual([['vom Dorf false'], 3]);
  expect(verdict(await raw.as(NEWCOMER).try('POST', '/clearance', { reader: PICKY, group, messages: [] }))).toBe(
    '403 forbidden',
  );
  await Promise.all([raw.as(OTHER).take(4), raw.as(VILLAGE).take(2)]);
});

test("3.10: a tag's history is for those who may follow it, and a large one comes in parts", async () => {
  const large = 'Pegel "steigt"\n'.repeat(60_000);
  await town.send(note(VILLAGE, large, { tags: ['pegel'] }));
  const { messages } = await archiveOf(OTHER).history({ tag: 'pegel' });
  expect(messages.map(({ envelope, signed }) => [envelope.payload === large, signed])).toEqual([[true, true]]);
  expect(await archiveOf(PICKY).history({ tag: 'pegel' })).toEqual({ messages: [], withheld: 1 });
  await expect(archiveOf(STRANGER).history({ tag: 'pegel' })).rejects.toMatchObject({ code: 'forbidden' });
  expect(await raw.as(OTHER).receive()).toEqual([]);
  await raw.as(VILLAGE).take();
});

describe('a proof', () => {
  let sender, sent, proof, firstKey;
  beforeAll(async () => {
    const admin = await adminOf(site);
    const keys = [await generateSigningKey(), signingKey];
    await admin.must('PUT', `/participants/${ROTATING}`, endpoint(ROTATING, { key: (firstKey = keyOf(keys[0])) }));
    const { secret } = await admin.must('PUT', '/accounts/rotating', { role: 'client', oids: [ROTATING] });
    sender = clientAt(site, ROTATING, { username: 'rotating', secret, signingKey: keys[0] });
    sent = await sender.send(note([VILLAGE, NEWCOMER], 'Deich gebrochen'));
    const [message] = await raw.as(VILLAGE).take();
    await site.sql(`UPDATE message SET deadline = now() WHERE mailbox = $1`, [NEWCOMER]);
    await admin.must('PUT', `/participants/${ROTATING}`, endpoint(ROTATING, { key: keyOf(keys[1]) }));
    await state.countersign(message, 'Bestätigt');
    await until(
      'it has expired',
      async () => (await site.sql('SELECT FROM message WHERE mailbox = $1', [NEWCOMER])).length === 0,
    );
    await settled();
    proof = await state.proof({ source: ROTATING, messageId: sent.messageId });
  });

  test("holds the sender's signature with the key of that time, each receipt, and the countersignature", async () => {
    const proven = await verifyProof(proof);
    expect(proven.records).toMatchObject([
      { message: { payload: 'Deich gebrochen' }, senderKey: fingerprintOf(firstKey), site: { oid: '1.2.9' } },
    ]);
    expect(proven.receipts.map(({ destination, outcome }) => `${destination} ${outcome}`).sort()).toEqual([
      `${VILLAGE} committed`,
      `${NEWCOMER} expired`,
    ]);
    expect(proven.countersignatures).toMatchObject([
      { authority: { oid: STATE, key: fingerprintOf(keyOf(signingKey)) }, statement: 'Bestätigt' },
    ]);
    const ofRecipient = await verifyProof(
      await archiveOf(VILLAGE).proof({ source: ROTATING, messageId: sent.messageId }),
    );
    expect(ofRecipient.receipts).toMatchObject([{ destination: VILLAGE }]);
  });

  test('3.5.3: only an authority over the sender countersigns, and only what the archive has', async () => {
    const [{ digest }] = (await verifyProof(proof)).records;
    const message = { source: ROTATING, messageId: sent.messageId, digest };
    await expect(new Archive(town, ARCHIVE).countersign(message)).rejects.toMatchObject({ code: 'forbidden' });
    await expect(state.countersign({ ...message, digest: '0'.repeat(64) })).rejects.toThrow(/digest is not/);
  });

  test('of a UCRI2 message holds its UCRI2 signature', async () => {
    const client = new UcriClient({ url: site.url, username: 'all', secret: 'secret of all', signingKey });
    atEnd(() => client.close());
    const { messageId } = await client.send({
      source: PLAIN,
      destination: PLAIN,
      ...APPS[0],
      schemaId: 'incident',
      data: incident(),
    });
    const { records } = await verifyProof(await state.proof({ source: PLAIN, messageId }));
    expect(records).toMatchObject([{ senderKey: fingerprintOf(keyOf(signingKey)) }]);
  });

  test.each([
    ['a changed text', (text) => text.replace('Deich gebrochen', 'Deich hält'), /is not what the chain holds/],
    ['a changed link', (text) => text.replace(/"keepUntil":"20/, '"keepUntil":"21'), /does not lead to checkpoint/],
    ['another message in its heading', (text) => text.replace(sent.messageId, randomUUID()), /about another message/],
    ['another key', (text) => text.replace(proof.archiveKey.n, firstKey.n), /not signed by the archive's key/],
    [
      'no entry',
      (text) =>
        JSON.stringify({ ...proof, stretches: JSON.parse(text).stretches.map((one) => ({ ...one, contents: {} })) }),
      /no record/,
    ],
  ])('with %s fails', async (_, change, fault) => {
    expect((await verifyProof(JSON.parse(change(JSON.stringify(proof))))).fault).toMatch(fault);
  });

  test('is exported by the command, and verified by it without a site', async () => {
    writeFiles(site.folder, { 'state.key': signingKey });
    const asState = (...args) =>
      commandAs(site, STATE, ['archive', ...args, '--archive', ARCHIVE], { signingKey: 'state.key' });
    const [exported, listed] = await Promise.all([
      asState('proof', ROTATING, sent.messageId, '--out', 'proof.json'),
      asState('search', '--party', ROTATING),
    ]);
    const [key] = /[0-9a-f]{64}/.exec(exported.stdout);
    expect(listed.stdout).toMatch(new RegExp(`${ROTATING} .* ${sent.messageId} +whole until`));
    const file = join(site.folder, 'proof.json');
    writeFiles(site.folder, { 'forged.json': readFileSync(file, 'utf8').replace('gebrochen', 'hält') });
    const offline = (...args) => finished(meldeweg(['archive', 'verify', ...args]));
    const [good, forged, foreign] = await Promise.all([
      offline(file, '--key', key),
      offline(join(site.folder, 'forged.json')),
      offline(file, '--key', fingerprintOf(firstKey)),
    ]);
    expect([good.code, forged.code, foreign.code]).toEqual([0, 1, 1]);
    expect(good.stdout).toMatch(
      /is valid[^]*Its sender signed it[^]*1\.2\.7\.2 it ended as committed[^]*1\.2\.1 countersigned it .*: Bestätigt/,
    );
    expect(foreign.stdout).toContain('an archive with another key');
  });
});

test('after kill -9 in the middle of a stream its twin goes on, and each message is in the chain once', async () => {
  const [working, standingBy] = twins[0].isOnDuty() ? twins : twins.toReversed();
  expect(standingBy.isOnDuty()).toBe(false);
  const [tags, sent] = [[randomUUID()], []];
  const count = async () => (await own('SELECT count(*)::integer FROM archive.link'))[0].count;
  const before = await count();
  let isKilled = false;
  const streams = Array.from({ length: 3 }, async () => {
    for (let after = 0; after < 10; after += Number(isKilled))
      sent.push((await raw.as(VILLAGE).send(STRANGER, { tags })).messageId);
  });
  await until('it is at work', async () => (await count()) > before + 40);
  isKilled = (await working.stop('SIGKILL')) === 'SIGKILL';
  await Promise.all(streams);

  expect(idsOf(await found({ tag: tags[0], limit: 1000 })).sort()).toEqual(sent.sort());
  expect(await count()).toBe(before + sent.length);
  twins = [standingBy];
});

describe('the chain', () => {
  let checkpoint;
  /** What the audit says of a change, which is then undone. */
  async function faultsAfter(change, outside = []) {
    const tables = ['link', 'entry', 'checkpoint'];
    await own(
      tables.map((table) => `CREATE TABLE ${table} AS TABLE archive.${table};`).join('') +
        `SET LOCAL search_path = archive; ${change}`,
    );
    const { stdout, code } = await verify('--json', ...outside);
    await own(
      tables
        .map((table) => `TRUNCATE archive.${table}; INSERT INTO archive.${table} TABLE ${table}; DROP TABLE ${table};`)
        .join(''),
    );
    const { faults } = JSON.parse(stdout);
    expect(code).toBe(Number(faults.length > 0));
    return faults;
  }

  beforeAll(async () => {
    await settled();
    writeFiles(site.folder, { 'checkpoint.txt': (await state.checkpoint()).checkpoint });
    checkpoint = ['--checkpoint', join(site.folder, 'checkpoint.txt')];
    await twins[0].stop();
  });

  test('shows each record that is changed, removed, reordered, hidden or expired early', async () => {
    const swap = (table) =>
      `UPDATE ${table} SET seq = -seq WHERE seq IN (9, 10); UPDATE ${table} SET seq = 19 + seq WHERE seq < 0;`;
    const faults = await faultsAfter(`
      UPDATE entry SET content = (SELECT content FROM entry WHERE seq = 3) WHERE seq = 2;
      DELETE FROM entry WHERE seq IN (5, 7, 15); DELETE FROM link WHERE seq = 5;
      ${swap('link')} ${swap('entry')}
      UPDATE entry SET terms = '{}' WHERE seq = 13;
      UPDATE link SET keep_until = now() - interval '1 day' WHERE seq = 15;`);
    const moved = (seq) => `entry ${seq} does not follow from the one before: it has been changed or moved`;
    expect(faults).toEqual([
      'entry 2 does not have the content that its link stands for',
      'entry 5 has been removed',
      'entry 7 has lost its content before its time',
      ...[9, 10, 11].map(moved),
      'entry 13 is not filed as its content demands',
      moved(15),
    ]);
  });

  test('shows that its end is cut off: by itself, or by a checkpoint from outside if its own went too', async () => {
    const cut = (...tables) => tables.map((table) => `DELETE FROM ${table} WHERE seq > 32;`).join('');
    expect(await faultsAfter(cut('link', 'entry'))).toEqual([
      expect.stringMatching(/ends at 32, but was signed up to/),
    ]);
    expect(await faultsAfter(cut('link', 'entry', 'checkpoint'), checkpoint)).toEqual([
      expect.stringMatching(/ends at 32/),
    ]);
  });

  test('stays whole when retention ends, and what has expired is gone with its receipt', async () => {
    await serve(site, 'archive', { env: daysAhead(2) });
    await until(
      'two have expired',
      async () =>
        (await own('SELECT FROM archive.link LEFT JOIN archive.entry e USING (seq) WHERE e IS NULL')).length === 2,
    );
    expect(await found({ tag: 'kurz' })).toEqual([]);
    expect(await found({ oid: OTHER, type: 'status' })).toHaveLength(1);
    const { stdout } = await finished(site.run(['archive', 'verify', ...checkpoint], daysAhead(2)));
    expect(stdout).toMatch(/^The chain is whole: \d+ entries, of which 2 have expired/);
  });

  test('is not continued over a rollback: the records wait at the site, and the archive says so', async () => {
    await raw.as(VILLAGE).send(STRANGER);
    await settled();
    await own(['link', 'entry', 'checkpoint'].map((table) => `DELETE FROM archive.${table} WHERE seq > 32;`).join(''));
    await raw.as(VILLAGE).send(STRANGER);
    await until('it reports damage', async () =>
      (await raw.must('GET', `/registry/${ARCHIVE}`)).instances.some(({ note }) => note === 'its chain is damaged'),
    );
    expect(await site.sql('SELECT FROM message WHERE mailbox = $1', [ARCHIVE])).toHaveLength(1);
  });
});
