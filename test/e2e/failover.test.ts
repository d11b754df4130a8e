// Two real sites that know nothing of each other. The tests do the mirroring, by sending to both.
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { UcriClient, VidalClient } from '@meldeweg/client';
import { PLATFORM_APP } from '@meldeweg/protocol';
import { startCable } from '../support/cable';
import { atEnd } from '../support/cleanup';
import { tempFolder } from '../support/files';
import { account, APPS, envelope, SITE } from '../support/fixtures';
import { finished, meldeweg } from '../support/processes';
import { faultsAt, startRelay } from '../support/relay';
import { Site } from '../support/site';
import { endpoint, platformFile, vidalOf } from '../support/vidal';
import { until } from '../support/wait';

const ROOMS = Array.from({ length: 50 }, (_, index) => `${SITE}.${index + 1}`);
const [SENDER, SMALL] = [`${SITE}.91`, `${SITE}.92`];
const LOGIN = { username: 'all', secret: 'secret of all' };
const freshRoom = () => ROOMS.shift();
let first, mirror;

async function startSite(oid) {
  const supportedApps = [...APPS, PLATFORM_APP];
  const entries = [
    ...[...ROOMS, SENDER].map((id) => endpoint(id, { supportedApps })),
    endpoint(SMALL, { supportedApps, limits: { mailboxMessages: 1 } }),
  ];
  const slow = { ...account('slow', [SENDER]), limits: { sendsPerSecond: 1 } };
  const site = await Site.start(platformFile(entries, { oid, accounts: [slow] }));
  return Object.assign(site, { ucri: await site.login('all'), vidal: await vidalOf(site) });
}
beforeAll(async () => ([first, mirror] = await Promise.all([startSite(SITE), startSite('1.2.8')])));

const urlOf = (site, kind) => (kind === 'ucri' ? site.url : site.vidalUrl);
const pathOf = (kind, oid, step) => (kind === 'ucri' ? `/messaging/${step}` : `/vidal/v1/endpoints/${oid}/${step}`);
const sendPath = (kind) => (kind === 'ucri' ? '/messaging/send' : '/vidal/v1/messages');
const waitingAt = async (site, oid) => (await site.vidal.as(oid).receive()).map(({ messageId }) => messageId);
const isCleared = (site, oid) => until(`${oid} has committed`, async () => (await waitingAt(site, oid)).length === 0);
const instancesAt = async (site, oid) => (await site.vidal.must('GET', `/registry/${oid}`)).instances;
const answer = (status, json = {}) => ({ status, body: JSON.stringify(json) });

async function post(sites, to) {
  const messageId = randomUUID();
  for (const site of sites) await site.ucri.send(envelope(SENDER, to, { messageId }));
  return messageId;
}

/** A client of either API whose ways to the two sites are cables or relays. */
async function setUp(kind, startWay, options = {}) {
  const ways = await Promise.all([first, mirror].map((site) => startWay(urlOf(site, kind))));
  const [oid, moves] = [options.oid ?? freshRoom(), []];
  const onAccess = (url) => moves.push(url === ways[0].url ? 'first' : 'mirror');
  const settings = { url: ways[0].url, backupUrls: [ways[1].url], oid, onAccess, ...LOGIN, ...options };
  const client = kind === 'ucri' ? new UcriClient(settings) : new VidalClient(settings);
  atEnd(() => client.close());
  const send = (to, more = {}) =>
    kind === 'ucri'
      ? client.sendEnvelope(envelope(oid, to, more))
      : client.send({ destinations: [to], type: 'note', payload: 'x', ...more });
  function listen(onMessage = () => undefined) {
    const [stop, seen, errors] = [new AbortController(), [], []];
    const loop = client.listen({
      ...{ destinations: [oid], transport: kind, signal: stop.signal, onError: (error) => errors.push(error) },
      onMessage: ({ envelope }) => (seen.push(envelope.messageId), onMessage()),
      onUntrusted: (_, cause) => seen.push(cause),
    });
    const sees = (id) => Promise.race([loop, until(`${id} is handled`, () => seen.includes(id), 25_000)]);
    return { seen, errors, sees, stop: () => (stop.abort(), loop) };
  }
  return { client, oid, moves, send, listen, toFirst: ways[0], toMirror: ways[1] };
}

// Not in `describe`, whose blocks would wait for each other.
for (const kind of ['ucri', 'poll', 'socket']) {
  // `sees` gives up before a poll or a silent socket would end by itself.
  test.concurrent.each(['cut', 'mute'])(
    `a loop by ${kind} moves when the way is %s, drops the duplicate, and returns`,
    async (fault) => {
      const { oid, moves, listen, toFirst } = await setUp(kind, startCable, { returnAfterMs: 500 });
      const { seen, errors, sees, stop } = listen();
      const before = await post([mirror, first], oid);
      await sees(before);
      await isCleared(first, oid);

      toFirst[fault]();
      const during = await post([first, mirror], oid);
      await sees(during);
      await isCleared(mirror, oid);
      if (kind !== 'ucri') expect(await instancesAt(mirror, oid)).toHaveLength(1);

      toFirst.mend();
      const after = await post([first], oid);
      await sees(after);
      await stop();
      expect([seen, moves, errors]).toEqual([[before, during, after], ['mirror', 'first'], []]);
      expect([await waitingAt(first, oid), await instancesAt(first, oid), await instancesAt(mirror, oid)]).toEqual([
        [],
        [],
        [],
      ]);
    },
  );

  test.concurrent(
    `a loop by ${kind} commits at the mirror what it was handling when the first went silent`,
    async () => {
      const { oid, listen, toFirst } = await setUp(kind, startCable);
      const ids = [await post([first, mirror], oid), await post([first, mirror], oid)];
      const { seen, errors, stop } = listen(() => toFirst.mute());
      await isCleared(mirror, oid);
      await stop();
      expect([seen, errors, await waitingAt(first, oid)]).toEqual([ids, [], ids]);
    },
  );
}

for (const kind of ['ucri', 'vidal']) {
  const outage =
    kind === 'ucri' ? answer(500, { code: 491, reason: 'r' }) : answer(503, { code: 'unavailable', detail: 'd' });

  test.concurrent(
    `a client of ${kind} sends at the mirror at once, under the same id, if the first is down`,
    async () => {
      for (const fault of ['lose', answer(502), answer(504), outage]) {
        const { oid, moves, send, toFirst } = await setUp(kind, startRelay, { retryForMs: 0 });
        toFirst.intercept = faultsAt(sendPath(kind), fault);
        await send(oid);
        expect([moves, await waitingAt(mirror, oid)]).toEqual([
          ['mirror'],
          [toFirst.to(sendPath(kind))[0].body.messageId],
        ]);
      }
    },
  );

  test.concurrent(`a client of ${kind} stays for a full mailbox and for a rate`, async () => {
    const slow = { username: 'slow', secret: 'secret of slow', oid: SENDER };
    const [full, hasty] = await Promise.all(
      [{}, slow].map((more) => setUp(kind, startRelay, { retryForMs: 0, ...more })),
    );
    await full.send(SMALL).catch(() => undefined);
    await expect(full.send(SMALL)).rejects.toThrow(/full|no room/);
    await expect(Promise.all([1, 2, 3, 4].map(() => hasty.send(full.oid)))).rejects.toThrow('sends a second');
    expect([full.moves, hasty.moves]).toEqual([[], []]);
  });

  test.concurrent(`a client of ${kind} commits where the message came from, though it has moved since`, async () => {
    const { client, oid, moves, send, toFirst, toMirror } = await setUp(kind, startRelay);
    await post([first, mirror], oid);
    const [delivery] = await client.receive(kind === 'ucri' ? { destinations: [oid] } : {});
    toFirst.intercept = faultsAt(sendPath(kind), outage);
    await send(SENDER);
    await (kind === 'ucri' ? client.commit(oid, delivery.sequenceId) : client.commit(delivery));
    await isCleared(first, oid);
    expect([moves, toMirror.to(pathOf(kind, oid, 'commit'))]).toEqual([['mirror'], []]);
  });

  test.concurrent(`a client of ${kind} takes the receipts of both sites under one id as one`, async () => {
    const { oid, listen, toFirst, toMirror } = await setUp(kind, startRelay);
    const [recipient, receiptId, sources] = [freshRoom(), randomUUID(), []];
    for (const [site, relay, then] of [
      [first, toFirst, [outage]],
      [mirror, toMirror, []],
    ]) {
      await site.ucri.send(envelope(oid, recipient, { ack: 'ALL' }));
      await site.vidal.as(recipient).take();
      const wait = { maxDelay: 30 };
      const [receipt] = await (kind === 'ucri' ? site.ucri.receive(oid, wait) : site.vidal.as(oid).receive(wait));
      sources.push(receipt.source);
      relay.intercept = faultsAt(
        pathOf(kind, oid, 'receive'),
        answer(200, { messages: [{ ...receipt, messageId: receiptId }] }),
        ...then,
      );
    }
    const { seen, stop } = listen();
    await isCleared(mirror, oid);
    await stop();
    expect([sources, seen]).toEqual([[SITE, '1.2.8'], [receiptId]]);
  });
}

test.concurrent('a backup that refuses the login does not end the loop', async () => {
  const { oid, listen, toFirst, toMirror } = await setUp('ucri', startRelay);
  toFirst.intercept = faultsAt('/messaging/receive', answer(502), answer(502));
  toMirror.intercept = () => answer(401, { code: 475, reason: 'Not authorised' });
  const { errors, sees, stop } = listen();
  await sees(await post([first], oid));
  await stop();
  expect(errors.map(({ status }) => status)).toEqual([502, 502]);
});

test.concurrent('a wrong secret is not tried at the backup', async () => {
  const { client, toMirror } = await setUp('ucri', startRelay, { username: 'nobody' });
  await expect(client.info()).rejects.toMatchObject({ code: 475 });
  expect(toMirror.calls).toEqual([]);
});

test.concurrent('an access that is only slow is kept while no other answers', async () => {
  const { oid, moves, listen, toFirst, toMirror } = await setUp('ucri', startRelay);
  toFirst.intercept = ({ path }) => (path === '/info' ? 'hang' : undefined);
  toMirror.intercept = () => answer(503);
  const { sees, stop } = listen();
  await until('the watch has gone on', () => toFirst.to('/info').length > 1);
  await sees(await post([first], oid));
  await stop();
  expect([moves, toMirror.calls.length > 0]).toEqual([[], true]);
});

test.concurrent('accesses that hand out but never commit are reported', async () => {
  const { oid, listen, toFirst, toMirror } = await setUp('ucri', startRelay);
  toFirst.intercept = toMirror.intercept = ({ path }) => (path === '/messaging/commit' ? answer(502) : undefined);
  const id = await post([first, mirror], oid);
  const { seen, errors, stop } = listen();
  await until('the loop has paused twice', () => errors.length > 1);
  toFirst.intercept = toMirror.intercept = () => undefined;
  await stop().catch(() => undefined);
  expect(seen).toEqual([id]);
});

test.concurrent('without backups nothing is watched', async () => {
  const { client, oid, toFirst } = await setUp('ucri', startRelay, { backupUrls: undefined });
  await client.receive({ destinations: [oid], maxDelay: 2 });
  expect(toFirst.calls.map(({ path }) => path)).toEqual(['/token', '/messaging/receive']);
});

test.concurrent('the commands take backups from a flag or a profile', async () => {
  const [oid, dead] = [freshRoom(), await startCable(first.url)];
  dead.cut();
  const id = await post([mirror], oid);
  const folder = tempFolder({
    'flag.json': { url: dead.url, oid, ...LOGIN },
    'both.json': { url: dead.url, backupUrls: [mirror.url], oid, ...LOGIN },
  });
  const run = (line, profile) =>
    finished(meldeweg([...line.split(' '), '-p', join(folder, profile), '--peek', '--json', '--retry', '0']));
  const [flagged, profiled, elsewhere] = await Promise.all([
    run(`receive --backup-url ${dead.url} --backup-url ${new URL(mirror.url).origin}`, 'flag.json'),
    run('vidal receive', 'both.json'),
    run(`receive --url ${dead.url}`, 'both.json'),
  ]);
  expect([flagged, profiled].map(({ stdout }) => JSON.parse(stdout).messageId)).toEqual([id, id]);
  expect(profiled.stderr).toContain(`moving to ${mirror.vidalUrl}`);
  expect([elsewhere.code, elsewhere.stdout]).toEqual([1, expect.not.stringContaining(id)]);
});
