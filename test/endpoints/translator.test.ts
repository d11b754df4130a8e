import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { encryptionKeyOf, generateDecryptionKey, sha256, Translators } from '@meldeweg/client';
import { derivedId } from '@meldeweg/protocol';
import { encode } from 'iconv-lite';
import { clientAt, commandAs, serve } from '../support/endpoints';
import { ROOT, writeFiles } from '../support/files';
import { incident } from '../support/fixtures';
import { capAlert } from '../support/formats';
import { startRelay } from '../support/relay';
import { Site } from '../support/site';
import { endpoint, platformFile, vidalOf } from '../support/vidal';
import { until } from '../support/wait';

const [TRANSLATOR, SILENT, SENDER, ASKER, BUSY] = ['1.2.9.91', '1.2.9.92', '1.2.9.1', '1.2.9.2', '1.2.9.3'];
const EXAMPLE = readFileSync(join(ROOT, 'docs/example-thesaurus.csv'), 'utf8');
const TERMS = { from: 'feuerwehr@de', to: 'en' };
let site, raw, relay, running, client, translators, decryptionKey;

const start = () => serve(site, 'translator', { port: new URL(relay.url).port });
const text = (payload) => ({ type: 'note', payload });

beforeAll(async () => {
  decryptionKey = await generateDecryptionKey();
  const entries = [SILENT, SENDER, ASKER, endpoint(BUSY, { encryptionKey: encryptionKeyOf(decryptionKey) })];
  const endpoints = { translator: { oid: TRANSLATOR, thesauri: ['terms.csv'] } };
  site = await Site.start(platformFile(entries, { endpoints }), {
    files: { 'terms.csv': EXAMPLE },
    args: ['--without', 'translator'],
  });
  [raw, relay] = await Promise.all([vidalOf(site), startRelay(site.vidalUrl)]);
  running = await start();
  client = clientAt(site, ASKER);
  translators = new Translators(client, [TRANSLATOR]);
});

test('3.9.2: a recipient asks from within its handler, behind a backlog, and gets translation, original and reference', async () => {
  const asker = clientAt(site, BUSY, { decryptionKey });
  const sent = await clientAt(site, SENDER).send({
    ...text('RTW und Notarzt zum Bereitstellungsraum Süd, 2 LF'),
    destinations: [BUSY],
    encrypt: true,
    keepCopy: false,
  });
  for (let count = 0; count < 3; count++) await raw.as(SENDER).send(BUSY);
  const [stop, handled, answers] = [new AbortController(), [], []];
  await asker.listen({
    signal: stop.signal,
    maxMessages: 2,
    onUntrusted: (_, cause) => handled.push(cause),
    async onMessage(message) {
      if (message.encrypted)
        answers.push(await new Translators(asker, [TRANSLATOR]).translate(message, { terms: TERMS }));
      if (handled.push(message.envelope.type) === 4) stop.abort();
    },
  });

  expect(answers).toMatchObject([
    {
      translation: { payload: 'ambulance und emergency physician zum staging area Süd, 2 fire engine' },
      original: { payload: 'RTW und Notarzt zum Bereitstellungsraum Süd, 2 LF' },
      reference: {
        source: SENDER,
        messageId: sent.messageId,
        sha256: sha256('RTW und Notarzt zum Bereitstellungsraum Süd, 2 LF'),
      },
      unknown: ['und', 'zum', 'Süd'].map((term) => ({ term, cause: 'unknown' })),
    },
  ]);
  expect(handled).toEqual(['note', 'note', 'note', 'note']);
  expect(await raw.as(BUSY).receive()).toEqual([]);
  // It came encrypted, so its translation has not passed the site in the clear.
  expect(JSON.stringify(relay.calls)).not.toContain('staging area');
});

test('an idle receive loop does not take the answers away, and its handlers never see them', async () => {
  const [stop, seen] = [new AbortController(), []];
  const listening = client.listen({
    signal: stop.signal,
    onMessage: (one) => seen.push(one),
    onUntrusted: (one) => seen.push(one),
  });
  const answers = await Promise.all(
    Array.from({ length: 12 }, (_, count) => translators.translate(text(`${count} RTW`), { terms: TERMS })),
  );
  stop.abort();
  await listening;
  expect([answers.map(({ translation }) => translation.payload), seen]).toEqual([
    answers.map((_, count) => `${count} ambulance`),
    [],
  ]);
});

test('terms between organisations in chosen JSON and XML fields, and then the format', async () => {
  const original = {
    type: 'incident_transfer/incident',
    payload: incident({ issue: 'MANV', additionalInformation: 'MANV', internalId: '17' }),
  };
  const terms = { from: 'feuerwehr@de', to: 'polizei@de', fields: ['/issue', '/nothing'] };
  const answer = await translators.translate(original, { terms, format: 'cap-1.2' });
  expect(answer).toMatchObject({
    translation: { type: 'cap' },
    dropped: ['/internalId'],
    unmatched: ['/nothing'],
    valid: true,
  });
  expect(answer.translation.payload).toMatch(/<event>Größere Schadenslage<\/event>[^]*<description>MANV</);

  const alert = capAlert().replace('Großbrand', 'Küchenbrand');
  const { translation } = await translators.translate(
    { type: 'cap', contentType: 'application/cap+xml', payload: alert },
    { terms: { ...TERMS, fields: ['info/event'] } },
  );
  expect(translation.payload).toBe(alert.replace('Küchenbrand', 'kitchen fire'));
});

test('whatever it cannot do is answered with an error that names the cause', async () => {
  const fails = (original, how) =>
    translators.translate(original, how).then(
      () => 'answered',
      ({ code, message }) => `${code} ${message}`,
    );
  expect(await fails(text('x'), { terms: { from: 'thw@de', to: 'en' } })).toMatch(
    /^unsupported .*no vocabulary "thw@de"; it has en, feuerwehr@de/,
  );
  expect(await fails({ type: 'cap', contentType: 'text/xml', payload: '<a>' }, { format: 'emsi-tso-2.0' })).toMatch(
    /^invalid .*ends before this element/,
  );
  expect(await fails({ type: 'x', contentType: 'application/jose', payload: 'a.b' }, { terms: TERMS })).toMatch(
    /decrypt it first/,
  );
  expect(await fails(text('x'), {})).toMatch(/name terms, a format, or both/);

  const { messageId } = await raw.as(ASKER).send([TRANSLATOR], { payload: 'Hallo' });
  const [error] = await raw.as(ASKER).take();
  expect([error.type, error.messageId, JSON.parse(error.payload)]).toMatchObject([
    'vidal_platform/error',
    derivedId(messageId, 'answer', 0),
    { refMessageId: messageId, code: 'unsupported' },
  ]);
});

test('the library turns to a second translator, and keeps its deadline when none answers', async () => {
  const ask = (oids, deadline) => new Translators(client, oids).translate(text('RTW'), { terms: TERMS }, { deadline });
  expect(await ask(['1.2.9.99', TRANSLATOR], 30)).toMatchObject({ translator: TRANSLATOR });
  const [second, none] = await Promise.allSettled([ask([SILENT, TRANSLATOR], 6), ask([SILENT], 0.2)]);
  expect(second.value).toMatchObject({ translator: TRANSLATOR, translation: { payload: 'ambulance' } });
  expect(none.reason).toMatchObject({ code: 'deadline', message: `${SILENT} has not answered within 0.2 s` });
  await until('the questions have expired', async () => (await raw.as(SILENT).receive()).length === 0);
});

test('a cache stays in step by the hash, while the file is changed, and broken', async () => {
  const first = await translators.thesaurus();
  expect(await translators.thesaurus()).toBe(first);
  expect(
    JSON.parse(relay.calls.findLast(({ body }) => body?.type === 'vidal_platform/answer').body.payload).result,
  ).toEqual({ hash: first.hash });
  expect(first.translate('Hochwasser', 'polizei@de', 'nl').text).toBe('hoogwater');

  writeFiles(site.folder, {
    'terms.csv': encode(`${EXAMPLE}dike;Deich;Deich;Deich;dike;dijk\n`.replaceAll('\n', '\r\n'), 'windows-1252'),
  });
  const second = await until('it has changed', async () => translators.thesaurus().then((one) => one !== first && one));
  expect(second.translate('Deich, Küchenbrand', 'polizei@de', 'nl').text).toBe('dijk, keukenbrand');
  writeFiles(site.folder, { 'terms.csv': `${EXAMPLE};Deich\n` });
  await running.prints(/the earlier one stays/);
  expect((await translators.translate(text('Deich'), { terms: TERMS })).thesaurus).toBe(second.hash);
  writeFiles(site.folder, { 'terms.csv': EXAMPLE });
});

test('after kill -9 before its answer has left, its twin answers, once', async () => {
  const twin = await start();
  const isAnswer = ({ body }) => body?.type === 'vidal_platform/answer';
  relay.intercept = async (call) => {
    if (!isAnswer(call)) return undefined;
    relay.intercept = () => undefined;
    await running.stop('SIGKILL');
    return 'hang';
  };
  expect((await translators.translate(text('VU'), { terms: TERMS }, { deadline: 50 })).translation.payload).toBe(
    'road accident',
  );
  expect([running.code, twin.isOnDuty(), await raw.as(ASKER).receive()]).toEqual(['SIGKILL', true, []]);
});

test('the command prints the translation of a file as Windows saves it, and beside it what it did not know', async () => {
  writeFiles(site.folder, { 'note.txt': encode('\uFEFFKüchenbrand in Süd\r\n', 'utf-16le') });
  const run = await commandAs(site, ASKER, [
    'translator',
    'ask',
    'note.txt',
    '--translator',
    TRANSLATOR,
    '--from',
    'feuerwehr@de',
    '--to',
    'en',
  ]);
  expect([run.stdout, run.stderr]).toEqual(['kitchen fire in Süd\n', 'unknown: in\nunknown: Süd\n']);
});
