import { randomBytes } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { kindOf } from '../../apps/cli/src/vidal/file-kind';
import { savePayload } from '../../apps/cli/src/vidal/payload-files';
import { adminOf } from '../support/admin';
import { tempFolder } from '../support/files';
import { SITE } from '../support/fixtures';
import { capAlert, tsoReport } from '../support/formats';
import { finished, meldeweg } from '../support/processes';
import { faultsAt, startRelay } from '../support/relay';
import { Site } from '../support/site';
import { endpoint, platformFile, vidalOf } from '../support/vidal';

const [A, B] = ['1.2.9.1', '1.2.9.2'];
const binary = Buffer.concat([Buffer.from([0xff]), randomBytes(200)]);
let site, raw, cwd;

beforeAll(async () => {
  site = await Site.start(platformFile([A, B], { tags: [{ name: 'flood' }] }));
  raw = await vidalOf(site);
  cwd = tempFolder({
    'a.yaml': { url: site.url, oid: A, username: 'all', secret: 'secret of all' },
    'alert.xml': Buffer.from(capAlert({ encoding: 'ISO-8859-1' }), 'latin1'),
    'broken.xml': capAlert().replace('Severe', 'Bad'),
    'photo.bin': binary,
  });
});

const start = (line, options = {}) => meldeweg(['vidal', ...line.split(' ')], { cwd, ...options });
const run = (line, options = {}) => finished(start(line, options));
const jsonLines = ({ stdout }) =>
  stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
const read = (path) => readFileSync(join(cwd, path));

test('an endpoint onboards despite a lost answer, listens, and reads what was encrypted for it', async () => {
  const { systemName, operatorName, operatorShortName, techSupport } = endpoint('new');
  const wish = { systemName, operatorName, operatorShortName, techSupport };
  const { code, oid } = await (await adminOf(site)).must('POST', '/onboardings', wish);
  const relay = await startRelay(site.vidalUrl);
  relay.intercept = faultsAt('/vidal/v1/onboarding', 'lose');
  const onboard = () =>
    run(`onboard new.yaml --url ${new URL(relay.url).origin} --retry 0`, { env: { MELDEWEG_CODE: code } });
  expect([(await onboard()).code, existsSync(join(cwd, 'new.yaml'))]).toEqual([1, false]);
  const secret = read('secrets/new.secret');
  expect(await onboard()).toMatchObject({ code: 0, stdout: expect.stringContaining(`the endpoint ${oid}.`) });
  expect(await onboard()).toMatchObject({ code: 1, stderr: expect.stringContaining('nothing is overwritten') });
  expect(read('secrets/new.secret')).toEqual(secret);
  const modes = readdirSync(join(cwd, 'secrets')).map((name) => statSync(join(cwd, 'secrets', name)).mode & 0o777);
  expect(modes).toEqual([0o600, 0o600, 0o600]);

  const listener = start(`receive -p new.yaml --url ${site.vidalUrl} --socket --max 2 --out inbox --json`);
  expect(await run(`ping -p a.yaml ${oid} --wait 30`)).toMatchObject({ code: 0, stdout: `${oid} answers.\n` });
  await run(`send -p a.yaml --to ${oid} --encrypt photo.bin`);
  const report = '{"name":"Meier","id":9007199254740993}';
  await run(`send -p new.yaml --to ${oid} --encrypt-attribute /name --keep-copy -`, { input: report });
  expect((await finished(listener)).code).toBe(0);
  const [photo, json] = jsonLines(listener);
  expect([read(photo.file), read(json.file).toString()]).toEqual([binary, report]);
  expect(json).toMatchObject({
    type: 'json',
    verification: { signed: true },
    payload: expect.not.stringContaining('Meier'),
  });
  expect((await run('receive -p new.yaml --sent')).stdout).toMatch(/^#1 from .*\(signed, decrypted\).*"Meier"/s);
});

test('send passes a file on unchanged with its flags, and names who was refused', async () => {
  const flags = '--priority 7 --lifetime 60 --tag drill --reference https://example.org/map.png --strict';
  const sent = await run(`send -p a.yaml --to ${B} --to 1.2.9.77 ${flags} alert.xml`);
  expect([sent.code, sent.stdout]).toEqual([
    1,
    expect.stringMatching(/^Accepted \S+ for 1.2.9.2.\nRefused for 1.2.9.77 \(not-found\)/),
  ]);
  const [message] = jsonLines(await run(`receive -p a.yaml --oid ${B} --json --out inbox`));
  expect(message).toMatchObject({
    ...{ type: 'cap', contentType: 'application/cap+xml', priority: 7, lifetime: 60, tags: ['drill'] },
    references: [{ url: 'https://example.org/map.png' }],
  });
  expect([read(message.file), await raw.as(B).receive()]).toEqual([read('alert.xml'), []]);
});

test('a dry run, an invalid payload and a missing key send nothing', async () => {
  const lines = ['--dry-run alert.xml', '--validate --json broken.xml', '--encrypt alert.xml'];
  const [dry, invalid, keyless] = await Promise.all(lines.map((line) => run(`send -p a.yaml --to ${B} ${line}`)));
  expect(dry).toMatchObject({ code: 0, stdout: `Would be accepted for ${B}.\n` });
  expect(invalid).toMatchObject({ code: 1, stderr: expect.stringMatching(/^broken.xml:13:\d+: error/) });
  expect(jsonLines(invalid)).toMatchObject([{ error: { problem: { code: 'invalid-payload' } } }]);
  expect(keyless).toMatchObject({
    code: 1,
    stderr: `meldeweg: cannot encrypt, so nothing was sent: ${B} has no key in the registry\n`,
  });
  expect(await raw.as(B).receive()).toEqual([]);
});

test('instances, groups, aliases and follows are kept by commands', async () => {
  const lines = [
    'register desk --not-ready',
    `groups create Deich --member ${B}`,
    `aliases set @stab ${B}`,
    'follows add flood',
  ];
  const [registered, group] = await Promise.all(lines.map((line) => run(`${line} -p a.yaml`)));
  expect(registered.stdout).toMatch(/^oid: 1.2.9.1\n.*heartbeatSeconds/s);
  expect(group.stdout).toMatch(/^1\.2\.9\.1\.\S+ Deich \(closed, owned by 1.2.9.1\).*1.2.9.2 +invited/s);
  expect(await raw.as(A).must('GET', '/aliases')).toEqual([{ name: 'stab', address: B }]);
  expect(await raw.as(A).must('GET', '/follows')).toEqual(['flood']);
  const instances = async () => (await raw.must('GET', `/registry/${A}`)).instances;
  expect(await instances()).toMatchObject([{ instance: 'desk', ready: false }]);

  const later = [
    'deregister desk -p a.yaml',
    `groups list -p a.yaml --oid ${B}`,
    `receive -p a.yaml --oid ${B}`,
    'openapi',
  ];
  const [, groups, invitation, openapi] = await Promise.all(later.map((line) => run(line)));
  expect(await instances()).toEqual([]);
  expect(groups.stdout).toMatch(/Deich +1.2.9.1 +invited/);
  expect(invitation.stdout).toContain(`from ${SITE} to ${B} (signed)\nvidal_platform/invitation`);
  expect(JSON.parse(openapi.stdout).paths).toHaveProperty(['/messages/check']);
});

test.each([
  [Buffer.from(`\uFEFF${capAlert()}`, 'utf16le'), 'cap application/cap+xml'],
  [tsoReport(), 'emsi application/xml'],
  ['<alert/>', 'xml application/xml'],
  ['\uFEFF{"a":1}', 'json application/json'],
  ['{ not JSON', 'text text/plain; charset=utf-8'],
  [binary, 'file application/octet-stream'],
])('the kind of a file is guessed: %#', (content, kind) => {
  expect(Object.values(kindOf(Buffer.from(content))).join(' ')).toBe(kind);
});

test('a payload stays in its folder, replaces no other, and is marked if it is not trusted', () => {
  const folder = tempFolder();
  const save = (text, trusted = true) =>
    savePayload(
      folder,
      { source: A, messageId: '/../x' },
      { bytes: Buffer.from(text), contentType: 'text/xml', trusted },
    );
  for (const text of ['one', 'one', 'two']) save(text);
  save('one', false);
  expect(readdirSync(folder).sort()).toEqual([
    '1.2.9.1__.._x.xml',
    '1.2.9.1__.._x.xml.untrusted',
    '1.2.9.1__.._x_2.xml',
  ]);
});
