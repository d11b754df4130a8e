import { generateKeyPairSync } from 'node:crypto';
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { IdentityProvider, Session, VidalClient } from '@meldeweg/client';
import { UnsecuredJWT } from 'jose';
import { adminOf } from '../support/admin';
import { atEnd } from '../support/cleanup';
import { tempFolder } from '../support/files';
import { SITE } from '../support/fixtures';
import { Authority, describeWithOpenssl } from '../support/pki';
import { finished, meldeweg } from '../support/processes';
import { OpenIdProvider } from '../support/provider';
import { Site } from '../support/site';
import { platformFile } from '../support/vidal';

const [A, B] = ['1.2.9.1', '1.2.9.2'];
const AUDIENCE = 'urn:example:meldeweg';

describeWithOpenssl('single sign-on', () => {
  let provider, site, cwd, asking;

  beforeAll(async () => {
    provider = await OpenIdProvider.start({
      programs: ['lage', 'both'],
      people: { erika: { groups: ['staff', 'it'] } },
    });
    const { issuer, ca } = provider;
    const accounts = [
      { username: 'lage', role: 'client', oids: [A], sso: { value: 'lage' } },
      { username: 'first', role: 'client', oids: [A], sso: { value: 'both' } },
      { username: 'second & last', role: 'client', oids: [B], sso: { value: 'both' } },
      { username: 'operators', role: 'admin', sso: { claim: 'groups', value: 'it' } },
    ];
    const content = platformFile([A, B], { accounts, sso: { issuer, audience: AUDIENCE, ca: 'ca.pem' } });
    site = await Site.start(content, { files: { 'ca.pem': ca } });
    asking = { issuer, scope: 'site', resource: AUDIENCE };
    const url = new URL(site.url).origin;
    cwd = tempFolder({
      'ca.pem': ca,
      'admin.yaml': { url: site.adminUrl, sso: { ...asking, clientId: 'terminal', ca: 'ca.pem' } },
      'lage.yaml': { url, oid: A, ca: 'ca.pem', sso: { ...asking, clientId: 'lage', clientSecret: 'secret of lage' } },
    });
  });

  const program = (clientId, more = {}) => ({
    ...asking,
    clientId,
    clientSecret: `secret of ${clientId}`,
    ca: provider.ca,
    ...more,
  });
  const start = (line) => meldeweg(line.split(' '), { cwd, env: { XDG_STATE_HOME: join(cwd, 'state') } });
  const run = (line) => finished(start(line));

  function clientOf(sso, more = {}) {
    const client = new VidalClient({ url: site.vidalUrl, oid: A, sso, retryForMs: 0, ...more });
    atEnd(() => client.close());
    return client;
  }

  test('a program signs on by its client credentials, in code and by profile', async () => {
    const client = clientOf(program('lage', { ca: undefined }), { tls: { ca: provider.ca } });
    await client.send({ destinations: [A], type: 'note', payload: 'by sign-on' });
    expect(await run('vidal receive -p lage.yaml')).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('by sign-on'),
    });
    await expect(clientOf(program('lage'), { oid: B }).ping()).rejects.toMatchObject({ status: 403 });
  });

  test('an administrator signs on by the device flow, and stands in the audit log by name', async () => {
    expect((await run('admin info -p admin.yaml')).stderr).toMatch(/nobody is signed on.*meldeweg login -p admin.yaml/);
    const login = start('login -p admin.yaml');
    await provider.confirm((await login.prints(/^Open (\S+)\n/))[1], 'erika');
    expect(await finished(login)).toMatchObject({ code: 0, stdout: expect.stringContaining('Signed on until') });
    const folder = join(cwd, 'state/meldeweg/tokens');
    const [file] = readdirSync(folder).map((name) => join(folder, name));
    expect(statSync(file).mode & 0o777).toBe(0o600);

    expect((await run('admin keys rotate body -p admin.yaml')).code).toBe(0);
    const [entry] = await (await adminOf(site)).must('GET', '/audit?limit=1');
    expect(entry.actor).toMatch(/^(?=.*operators)(?=.*erika)/);

    writeFileSync(file, JSON.stringify({ ...JSON.parse(readFileSync(file)), expiresAt: '2026-01-01T00:00:00Z' }));
    expect(await run('admin info -p admin.yaml')).toMatchObject({
      code: 1,
      stderr: 'meldeweg: the sign-on expired at 2026-01-01T00:00:00Z: run "meldeweg login -p admin.yaml"\n',
    });
  });

  test('a person whom no account fits is refused by the site, and one who declines by the provider', async () => {
    const terminal = new IdentityProvider({ ...asking, clientId: 'terminal', ca: provider.ca });
    atEnd(() => terminal.close());
    const signOn = (person) => terminal.personToken(({ completeUrl }) => provider.confirm(completeUrl, person));
    const session = new Session({ url: site.adminUrl, sso: async () => (await signOn('stranger')).accessToken });
    atEnd(() => session.close());
    await expect(session.logIn()).rejects.toThrow(/401: no account .* is open to this person/);
    await expect(signOn(undefined)).rejects.toThrow('gives no token: access_denied');
  });

  test('among several fitting accounts one must be named', async () => {
    await expect(clientOf(program('both')).ping()).rejects.toThrow('name one of these accounts: first, second & last');
    expect((await clientOf(program('both'), { account: 'second & last', oid: B }).ping()).source).toBe(SITE);
    await expect(clientOf(program('both'), { account: 'lage' }).ping()).rejects.toThrow('no such account');
  });

  test('a token is taken only with the right audience, issuer, time and signature', async () => {
    const claims = { sub: 'lage', aud: AUDIENCE };
    const ping = (token) => clientOf(() => token).ping();
    const now = Math.floor(Date.now() / 1000);
    const foreignKey = generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey;
    expect((await ping(provider.token(claims))).source).toBe(SITE);
    await expect(clientOf(program('lage', { resource: 'urn:example:other' })).ping()).rejects.toThrow('wrong aud');
    await expect(ping(provider.token({ ...claims, iss: 'https://other.example' }))).rejects.toThrow('wrong iss');
    await expect(ping(provider.token({ ...claims, exp: now - 1 }))).rejects.toThrow('has expired');
    await expect(ping(provider.token(claims, foreignKey))).rejects.toThrow(/401: .* has signed/);
    const unsigned = new UnsecuredJWT({ ...claims, iss: provider.issuer, exp: now + 600 }).encode();
    await expect(ping(unsigned)).rejects.toThrow(/401: .* has signed/);
  });

  test('a wrong secret and an unknown certificate are not tried again', async () => {
    await expect(clientOf(program('lage', { clientSecret: 'guess' })).ping()).rejects.toMatchObject({
      name: 'SignOnError',
      retryable: false,
      message: expect.stringContaining('invalid_client'),
    });
    await expect(clientOf(program('lage', { ca: new Authority('Other').cert })).ping()).rejects.toMatchObject({
      retryable: false,
      message: expect.stringMatching(/cannot reach .*certificate/),
    });
  });

  test('while the provider is down, who is signed on goes on, and a new sign-on may be tried again', async () => {
    const signedOn = clientOf(program('lage'));
    await signedOn.ping();
    await provider.process.stop();
    expect((await signedOn.ping()).source).toBe(SITE);
    await expect(clientOf(program('lage')).ping()).rejects.toMatchObject({
      retryable: true,
      message: expect.stringContaining(`cannot reach ${provider.issuer}`),
    });
  });
});
