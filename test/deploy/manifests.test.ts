import { X509Certificate } from 'node:crypto';
import { readdirSync, readFileSync, readlinkSync, realpathSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Archive, Translators, VidalClient } from '@meldeweg/client';
import { issueCertificate, makeAuthority } from '@meldeweg/service';
import { connect } from 'nats';
import { Agent, request } from 'undici';
import { Api } from '../support/api';
import { atEnd } from '../support/cleanup';
import { ROOT, tempFolder } from '../support/files';
import { dataOf, envelope, incident, participant } from '../support/fixtures';
import { capAlert } from '../support/formats';
import { linkedSiteFile, p2pUrl } from '../support/network';
import { Authority } from '../support/pki';
import { fixedPort } from '../support/ports';
import { finished, launch } from '../support/processes';
import { transmitter } from '../support/radio';
import { Site } from '../support/site';
import { endpoint, platformFile, VidalApi, vidalOf } from '../support/vidal';
import { until } from '../support/wait';
import { example, Release } from './support/helm';
import { assembleImage } from './support/image';
import { LocalCluster } from './support/local-cluster';
import { containerOf, httpGet } from './support/pods';
import { ALERTS, PANEL_QUERIES, seriesOf } from './support/queries';
import { PLAIN_SERVICES } from './support/services';
import { describeWith, fetched, outputOf } from './support/tools';

const [A, B, PARTNER, THEIRS] = ['1.2.9.1', '1.2.9.2', '1.2.8', '1.2.8.1'];
const ENDPOINT = '1.2.9.3';
const TRANSMITTER_KEY = 'keyOfTheTransmitter';
const OUTSIDE_TOKEN = 'the token of an outside system';
const SUBJECTS = 'meldeweg.1_2_9';

const QUERIES = [...PANEL_QUERIES, ...ALERTS.map(({ expr }) => expr)];

/** What these queries need, and none of these pods exposes. */
async function missingSeries(pods, queries) {
  let exposed = '';
  for (const pod of pods) {
    const { text } = await pod.get('monitor', '/metrics');
    await outputOf(launch('promtool', ['check', 'metrics'], { input: text }));
    exposed += text;
  }
  const wanted = queries.flatMap(seriesOf);
  expect(wanted.length).toBeGreaterThan(queries.length);
  return wanted.filter((series) => !series.test(exposed));
}

/** The kubelet swaps all files at once. The key goes first here, for only certificates are watched. */
function renew(folder, secret) {
  for (const name of ['tls.key', 'tls.crt']) {
    const file = join(folder, name);
    writeFileSync(`${file}.new`, secret[name]);
    renameSync(`${file}.new`, file);
  }
}

const describeWithTools = describeWith('helm4', 'node24', 'promtool', 'openssl');

describeWithTools("the control room example, run from the chart's manifests", () => {
  let cluster, values, release, api, vidal, partner, connection;

  /** The example, with a second participant, a partner on loopback, and the Secrets that it asks the operator for. */
  async function render(network, partnerPort) {
    values = example('control-room');
    values.site.participants.push(participant(B), endpoint(ENDPOINT));
    values.site.accounts[0].oids.push(B, ENDPOINT);
    values.site.tenants = [{ oid: ENDPOINT, name: 'Stab' }];
    values.site.accounts.push({
      username: 'stab',
      role: 'tenant-admin',
      oids: [ENDPOINT],
      secret: values.site.accounts[0].secret,
    });
    values.site.accounts[1].username = `ucrm ${PARTNER}`;
    Object.assign(values.site.peers[0], { url: p2pUrl(partnerPort, 'https'), username: 'ucrm 1.2.9' });
    values.tls.hosts.push(cluster.containers.addressOf('gateway'));
    values.nats = { bundled: { tls: { hosts: cluster.natsAddresses } } };
    const added = example('endpoints');
    // The archive shares the site's Postgres here, and the border posts to nobody.
    delete added.site.endpoints.archive.database;
    delete added.site.endpoints.border.systems[0].settings.url;
    added.site.endpoints.border.names[0].address = ENDPOINT;
    const alerting = example('alerting');
    delete alerting.endpoints.push.tls.issuerRef;
    Object.assign(values.site, added.site, { endpoints: { ...added.site.endpoints, ...alerting.site.endpoints } });
    Object.assign(values, {
      endpoints: { ...added.endpoints, ...alerting.endpoints },
      services: { ...values.services, ...added.services, ...alerting.services, archive: {} },
    });
    release = await Release.render(values);

    const { cert, key } = network.issueFor('1.2.9');
    release.addSecret('network-authorities', { 'ca.crt': network.cert });
    release.addSecret('network-certificate', { 'tls.crt': cert, 'tls.key': key });
    release.addSecret('logins', { els: 'secret of els', essen: `secret of ucrm ${PARTNER}` });
    release.addSecret('partner-logins', { essen: 'secret of ucrm 1.2.9' });
    release.addSecret('outside-systems', { token: OUTSIDE_TOKEN });
    release.addSecret('transmitters', { wache1: TRANSMITTER_KEY });
    release.addSecret('mail', { url: 'smtp://127.0.0.1:1' });
    release.objects.push({
      kind: 'ConfigMap',
      metadata: { name: 'thesauri' },
      data: { 'terms.csv': 'concept;de;en\n1;Feuer;fire' },
    });
  }

  beforeAll(async () => {
    cluster = new LocalCluster(await assembleImage());
    const [network, port] = [new Authority('network'), await fixedPort()];
    await render(network, port);
    const ca = release.data('Secret', 'meldeweg-tls')['ca.crt'];
    const gateway = `https://${cluster.containers.addressOf('gateway')}`;

    await cluster.install(release, new Authority('postgres'));
    const { cert, key } = network.issueFor(PARTNER);
    const link = { oid: '1.2.9', url: `${gateway}:9443/ucrm/p2p/v0`, serverCa: ca };
    const listen = { host: '127.0.0.1', port };
    const site = await Site.start(
      linkedSiteFile(PARTNER, [link], { listen, tls: { cert, key }, p2p: { ca: network.cert } }),
    );
    partner = await site.login('all', { connect: { ca: network.cert } });
    const connect = { ca, servername: 'ucrm.ratingen.example' };
    api = await new Api(`${gateway}:8443/ucrm/client/v0`, { connect }).login('els');
    vidal = await new VidalApi(`${gateway}:8443/vidal/v1`, { connect }).login('els');
    connection = connect;
  }, 300_000);

  async function expectDelivery(sender, from, recipient, to, data = incident()) {
    const { messageId } = await sender.send(envelope(from, to, { ack: 'ALL', data }));
    const [message] = await recipient.take(to);
    expect([message.messageId, dataOf(message)]).toEqual([messageId, data]);
    expect((await sender.take(from)).map(dataOf)).toEqual([
      { refMessageId: messageId, destination: to, statusCode: 200 },
    ]);
  }

  /** Logs in at the first NATS node with the password of a service, and notes what is refused. */
  async function asService(user, pass = release.data('Secret', 'meldeweg-nats-users')[user]) {
    const ca = release.data('Secret', 'meldeweg-nats-tls')['ca.crt'];
    const seen = { refused: [] };
    const checkServerIdentity = (_, { fingerprint256 }) => void (seen.certificate = fingerprint256);
    const servers = `${cluster.natsAddresses[0]}:4222`;
    const nats = await connect({ servers, user, pass, tls: { ca, checkServerIdentity }, reconnect: false });
    atEnd(() => nats.close());
    void (async () => {
      for await (const { permissionContext: it } of nats.status()) seen.refused.push(`${it?.operation} ${it?.subject}`);
    })();
    return { nats, ...seen };
  }

  test('the job has migrated the database, and every service runs on Node 24', () => {
    expect(cluster.migration).toMatch(/^applied 0001/);
    expect(Object.keys(cluster.services).sort()).toEqual(
      [...PLAIN_SERVICES, 'archive', 'border', 'translator', 'pager', 'push', 'sealer'].sort(),
    );
    for (const { pid } of Object.values(cluster.services)) {
      expect(readlinkSync(`/proc/${pid}/exe`)).toBe(realpathSync(fetched('node24')));
    }
  });

  test('a message arrives, and its receipt comes back', () => expectDelivery(api, A, api, B));

  test('so does one whose body is 1 MiB, which crosses NATS in parts', async () => {
    const room =
      2 ** 20 - Buffer.byteLength(JSON.stringify(envelope(A, B, { ack: 'ALL', data: incident({ issue: '' }) })));
    await expectDelivery(api, A, api, B, incident({ issue: 'x'.repeat(room) }));
  });

  test('messages and receipts pass to and from a partner over mTLS', async () => {
    await until('each site sees the other', async () => {
      await Promise.all([api.receive(A), partner.receive(THEIRS)]);
      return (await api.status(THEIRS)) === 'online' && (await partner.status(A)) === 'online';
    });
    await expectDelivery(api, A, partner, THEIRS);
    await expectDelivery(partner, THEIRS, api, A);
  });

  test('the VIDaL API works across the services, each under its own NATS user', async () => {
    const [owner, member] = [vidal.as(A), vidal.as(ENDPOINT)];
    const { oid: group } = await owner.must('POST', '/groups', { name: 'Stab', members: [{ oid: ENDPOINT }] });
    await member.accept(group);
    await member.must('PUT', '/instances/one');
    const socket = await member.socket('?instance=one', connection);
    await owner.send(group, { type: 'cap', contentType: 'text/xml', payload: capAlert(), validate: 'strict' });
    await socket.has(1);
    await owner.send(group, { lifetime: 0 });
    await socket.has(2);
    await member.must('DELETE', '/instances/one');
    expect(await socket.closed).toBe(4409);
    const env = [{ name: 'MELDEWEG_SECRET', value: 'secret of els' }];
    const asTenant = cluster.helmTest({ subcommand: ['explain', A, ENDPOINT], flags: ['--username=stab'], env });
    expect(await outputOf(asTenant)).toContain('may reach');
  });

  test('phones get the web app from the relay, and a transmitter connects to the pager service', async () => {
    const phone = new Agent({ connect: { ca: connection.ca, servername: 'alarm.example.org' } });
    atEnd(() => phone.close());
    const { body } = await request(`https://${cluster.services.push.address}:8446/`, {
      dispatcher: phone,
      reset: true,
    });
    expect(await body.text()).toContain('Meldeweg Alarm');
    await cluster.services.pager.prints(/transmitters can connect/);
    const { lines } = transmitter(43_434, 'wache1', TRANSMITTER_KEY, { host: cluster.services.pager.address });
    await until('it has its time slots', () => lines.includes('4:0123456789ABCDEF'));
  });

  test("the endpoints' metrics are those that the manual lists", async () => {
    const pods = ['archive', 'border', 'pager', 'push'].map((name) => cluster.services[name]);
    const scraped = (await Promise.all(pods.map(({ address }) => httpGet(address, 9464, '/metrics'))))
      .map(({ text }) => text)
      .join();
    const names = (text, before) =>
      new Set(text.match(new RegExp(`(?<=${before})meldeweg_(endpoint|archive|border|pager|push)\\w+`, 'g')));
    expect(names(scraped, '# TYPE ')).toEqual(names(readFileSync(join(ROOT, 'docs/monitoring.md'), 'utf8'), '`'));
  });

  test('the endpoints work from their own pods, which hold no secret of the bus or the site', async () => {
    const outside = new Agent({ connect: { ca: connection.ca, servername: 'grenze.example.org' } });
    atEnd(() => outside.close());
    const { statusCode } = await request(
      `https://${cluster.services.border.address}:8445/systems/werkfeuerwehr/messages`,
      {
        method: 'POST',
        dispatcher: outside,
        headers: { authorization: `Bearer ${OUTSIDE_TOKEN}` },
        body: JSON.stringify({
          id: '1',
          to: ['leitstelle'],
          type: 'note',
          contentType: 'text/plain',
          payload: 'Feuer',
        }),
        reset: true,
      },
    );
    expect(statusCode).toBe(200);
    const login = { url: vidal.url, username: 'els', secret: 'secret of els', tls: connection };
    const client = new VidalClient({ ...login, oid: ENDPOINT });
    atEnd(() => client.close());
    const { message } = await client.open((await client.receive()).at(-1));
    const { translation } = await new Translators(client, ['1.2.9.91']).translate(message, {
      terms: { from: 'de', to: 'en' },
    });
    expect(translation.payload).toBe('fire');
    expect((await new Archive(client, '1.2.9.90').search({ oid: '1.2.9.99.1' })).found).toHaveLength(1);
    await client.commit(message.envelope);

    const { env, files } = containerOf(release, release.get('Deployment', 'archive').spec.template, 'archive');
    expect(Object.keys(env).filter((name) => /NATS|SITE_KEY/.test(name))).toEqual([]);
    expect(
      Object.keys(files)
        .filter((path) => /secret|key/.test(path))
        .sort(),
    ).toEqual(['archive-data-key', 'archive-secret'].map((name) => `/etc/meldeweg/endpoints/${name}`));
  });

  test('`helm test` passes, and fails with a wrong secret', async () => {
    expect(await outputOf(cluster.helmTest())).toMatch(/^status: [01]$/m);
    const refused = await finished(cluster.helmTest({ env: [{ name: 'MELDEWEG_SECRET', value: 'wrong' }] }));
    expect(refused.code).toBeGreaterThan(0);
  });

  test("the chart's admin account can do what takes calls between services", async () => {
    const env = [{ name: 'MELDEWEG_SECRET', value: release.data('Secret', 'meldeweg-accounts').admin }];
    const admin = (...subcommand) => outputOf(cluster.helmTest({ subcommand, flags: ['--username=admin'], env }));
    const schema = join(tempFolder({ 'schema.json': { type: 'object' } }), 'schema.json');
    await admin('apps', 'put', 'drill/1.0/note', schema);
    expect(await admin('apps', 'list')).toContain('drill');
    expect(await admin('partners', 'check', PARTNER)).toContain(PARTNER);
  });

  test('promtool accepts the metrics, and they have each name and label that dashboard and alerts use', async () => {
    const queries = QUERIES.filter((query) => !query.includes('mesh'));
    expect(await missingSeries(Object.values(cluster.services), queries)).toEqual([]);
  });

  test('the streams are on all three NATS nodes, and no service was refused anything', async () => {
    for (const node of cluster.nats) {
      const streams = async () => JSON.parse((await httpGet(node.address, 8222, '/jsz')).text).streams;
      await until('the node holds all streams', async () => (await streams()) === 3);
      expect(node.stderr.match(/.*Violation.*/g)).toBeNull();
    }
  });

  test('no service has written a file', () => {
    for (const { home } of Object.values(cluster.services)) expect(readdirSync(home)).toEqual([]);
  });

  test("a service's NATS user is refused the subjects of others", async () => {
    const { nats, refused } = await asService('validator');
    const listened = [`${SUBJECTS}.registry.login`, `${SUBJECTS}.router.send`, '_INBOX.gateway.>', '>'];
    const published = [`${SUBJECTS}.registry.admin`, `${SUBJECTS}.router.receive`, '$JS.API.STREAM.NAMES'];
    nats.subscribe(`${SUBJECTS}.validator.tryout`);
    for (const subject of listened) nats.subscribe(subject);
    for (const subject of published) nats.publish(subject);
    const expected = [...listened.map((it) => `subscription ${it}`), ...published.map((it) => `publish ${it}`)];
    await until('all are refused', () => refused.length >= expected.length, 5000);
    expect(refused).toEqual(expected);
    const validators = release.data('Secret', 'meldeweg-nats-users').validator;
    await expect(asService('gateway', validators)).rejects.toThrow(/Authorization Violation/);
  });

  test('NATS takes up a renewed certificate by itself', async () => {
    const renewed = release.data('Secret', 'meldeweg-tls');
    renew(join(cluster.nats[0].root, 'etc/nats/tls'), renewed);
    await cluster.nats[0].prints(/Reloaded server configuration/);
    const { certificate } = await asService('router');
    expect(certificate).toBe(new X509Certificate(renewed['tls.crt']).fingerprint256);
  });

  test('on SIGTERM the gateway turns unready, serves on, and ends within its grace period', async () => {
    const { gateway } = cluster.services;
    const signalled = Date.now();
    gateway.signal('SIGTERM');
    await until('it is unready', async () => (await gateway.probe('readinessProbe')) === 503);
    expect([await gateway.probe('livenessProbe'), (await api.get('/info')).status]).toEqual([200, 200]);
    expect(await gateway.exit).toBe(0);
    const { terminationGracePeriodSeconds } = release.get('Deployment', 'gateway').spec.template.spec;
    expect(Date.now() - signalled).toBeLessThan(terminationGracePeriodSeconds * 1000);
  });

  // The rest starts every pod a second time, and is part of `npm run test:soak`.
  if (!process.env.SOAK) return;

  describe('upgraded into a mesh, in which a mirror calls it and it calls a district', () => {
    const [OWN, MIRROR, DISTRICT] = ['1.2.9', '1.2.9.900', '1.2.7.900'];
    const [LOCAL, REMOTE] = ['1.2.9.4', '1.2.7.1'];
    let authority, mirror, here, there, standby;

    const certify = (oid, owns, host) => issueCertificate(authority, { oid, subtrees: [owns], hosts: [host] });
    async function ownSecret() {
      const { cert, key } = await certify(OWN, OWN, cluster.containers.addressOf('links'));
      return { 'tls.crt': cert, 'tls.key': key, 'ca.crt': authority.cert };
    }
    async function startOther(oid, owns, entries, mesh) {
      const identity = { ...(await certify(oid, owns, '127.0.0.1')), ca: authority.cert };
      return Site.start(platformFile(entries, { oid, mesh: { ...identity, ...mesh } }));
    }
    const reachesBoth = (pod) =>
      until(
        () => `both sites are in reach:\n${pod.stderr}${cluster.services.links.stderr}`,
        async () => (await pod.get('monitor', '/metrics')).text.match(/_site_reachable\{.*\} 1$/gm)?.length === 2,
      );
    async function expectPassage(sender, recipient) {
      const { messageId } = await sender.send(recipient.oid);
      expect(await recipient.take()).toMatchObject([{ messageId }]);
    }

    beforeAll(async () => {
      authority = await makeAuthority('mesh');
      for (const key of ['endpoints', 'copies']) delete values.site[key];
      values.site.participants.push(endpoint(LOCAL));
      values.site.accounts[0].oids.push(LOCAL);
      const port = await fixedPort();
      const links = [{ site: MIRROR }, { site: DISTRICT, url: `tls://127.0.0.1:${port}` }];
      const joined = await Release.render([
        values,
        {
          site: { peers: [], accounts: [values.site.accounts[0]], mesh: { links, mirrors: [MIRROR] } },
          mesh: { existingSecret: 'mesh-certificate' },
        },
      ]);
      joined.addSecret('mesh-certificate', await ownSecret());
      const url = `tls://${cluster.containers.addressOf('links')}:7422`;
      const others = Promise.all([
        startOther(DISTRICT, '1.2.7', [REMOTE], { listen: { port }, links: [{ site: OWN }] }),
        startOther(MIRROR, OWN, values.site.participants, { links: [{ site: OWN, url }], mirrors: [OWN] }),
      ]);
      const [[district, second]] = await Promise.all([others, cluster.upgrade(joined)]);
      [mirror, here, there] = [second, vidal.as(LOCAL), (await vidalOf(district)).as(REMOTE)];
      await reachesBoth(cluster.services.mesh);
      const knows = async (from, to) => (await from.api.get(`/registry/${to.oid}`)).status === 200;
      await until('each knows the other', async () => (await knows(here, there)) && knows(there, here));
    }, 300_000);

    test('messages pass both ways over the link, and the mirror has one before it is answered', async () => {
      await expectPassage(there, here);
      await expectPassage(here, there);
      const { messageId } = await here.send(LOCAL);
      expect(await mirror.sql('SELECT FROM message WHERE message_id = $1', [messageId])).toHaveLength(1);
      expect(await here.take()).toMatchObject([{ messageId }]);
    });

    test("each site's endpoint joins the other's group, and hears a message of lifetime 0", async () => {
      for (const [owner, member, options] of [
        [here, there, {}],
        [there, here, connection],
      ]) {
        const { oid: group } = await owner.must('POST', '/groups', { name: 'Lage', members: [{ oid: member.oid }] });
        await member.accept(group);
        const socket = await member.socket('', options);
        await until('it hears one', async () => {
          await owner.send(member.oid, { lifetime: 0 });
          return socket.of('message').length > 0;
        });
        expect(socket.of('message')[0]).toMatchObject({ source: owner.oid });
        socket.close();
      }
    });

    test('`mesh status` shows the links, and the metrics have all that dashboard and alerts use', async () => {
      const status = await outputOf(cluster.helmTest({ command: 'mesh', subcommand: ['status'] }));
      expect(status.match(/^\S+(?= +up )/gm).sort()).toEqual([DISTRICT, MIRROR]);
      const queries = QUERIES.filter((query) => query.includes('mesh'));
      expect(await missingSeries([cluster.services.mesh, cluster.services.router], queries)).toEqual([]);
    });

    test('a second replica stands by, and takes over when the first is killed', async () => {
      standby = await cluster.replica('mesh', { name: 'mesh-2' });
      expect((await standby.get('monitor', '/metrics')).text).not.toMatch(/^meldeweg_mesh_link_up/m);
      await cluster.services.mesh.kill();
      const { messageId } = await here.send(REMOTE);
      await reachesBoth(standby);
      expect(await there.take()).toMatchObject([{ messageId }]);
    });

    test('the link server ends for a renewed certificate, and carries messages once it is started again', async () => {
      const { root, exit } = cluster.services.links;
      const renewed = await ownSecret();
      renew(join(root, 'etc/meldeweg/mesh'), renewed);
      expect(await exit).toBe(0);
      cluster.release.addSecret('mesh-certificate', renewed);
      cluster.services.links = await cluster.replica('links', { root });
      await expectPassage(there, here);
    });

    test('no service was refused anything', () => {
      for (const node of cluster.nats) expect(node.stderr.match(/.*Violation.*/g)).toBeNull();
    });

    test('kept without a mesh or a link server, the service clears the database', async () => {
      await Promise.all([standby.kill(), cluster.services.links.kill()]);
      cluster.apply(await Release.render([values, { mesh: { keepService: true } }]));
      expect((await vidal.get(`/registry/${REMOTE}`)).status).toBe(200);
      await cluster.replica('mesh');
      await until('the district is forgotten', async () => (await vidal.get(`/registry/${REMOTE}`)).status === 404);
    });
  });
});
