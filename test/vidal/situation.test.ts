import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { generateDecryptionKey, generateSigningKey, UcriClient, VidalClient } from '@meldeweg/client';
import { AdminApi } from '../support/admin';
import { atEnd } from '../support/cleanup';
import { account, incident, participant } from '../support/fixtures';
import { describeWithFormats, readFormat } from '../support/formats';
import { Site } from '../support/site';
import { oidsOf, platformFile } from '../support/vidal';
import { until } from '../support/wait';

const [REGION, FIRE_CONTROL] = ['1.2.9.7', '1.2.9.50'];

describeWithFormats('a flood across the state', () => {
  let site, ca, boss, state, region, regionalStaff, district, weather, fireControl;

  /** Onboards an endpoint as its operator and its vendor would. */
  async function onboard(admin, systemName, more = {}) {
    const { operatorName, operatorShortName, techSupport } = participant('');
    const { code } = await admin.must('POST', '/onboardings', {
      systemName,
      operatorName,
      operatorShortName,
      techSupport,
      ...more,
    });
    const connection = { url: site.vidalUrl, tls: { ca } };
    const keys = { signingKey: await generateSigningKey(), decryptionKey: await generateDecryptionKey() };
    const client = new VidalClient({
      ...connection,
      ...keys,
      ...(await VidalClient.onboard({ ...connection, ...keys, code })),
    });
    atEnd(() => client.close());
    return client;
  }

  /** Opens and commits the next message, which must be signed by its sender. */
  async function next(client) {
    const [delivery] = await client.receive({ maxMessages: 1 });
    const { message } = await client.open(delivery);
    await client.commit(delivery);
    expect(message.signed).toBe(true);
    return message;
  }

  const report = (kind, values) => ({
    ...{ type: 'vidal_lage/situation_report', validate: 'strict', tags: ['hochwasser'] },
    payload: { header: { kind, situationId: 'Rur-2026' }, values },
  });

  beforeAll(async () => {
    site = await Site.start(
      platformFile([participant(FIRE_CONTROL)], {
        tls: {},
        tenants: [{ oid: REGION, name: 'Bezirksregierung' }],
        accounts: [account('region', [REGION], 'tenant-admin')],
        messageTypes: [{ type: 'cap', priority: 8 }],
      }),
    );
    ca = readFileSync(join(site.dataDir, 'ca.pem'), 'utf8');
    const login = (username) => new AdminApi(site.adminUrl, { connect: { ca } }).login(username);
    const regional = await login('region');
    boss = await login('boss');
    [state, weather] = [
      await onboard(boss, 'Lagezentrum'),
      await onboard(boss, 'Wetterdienst', { rights: { receive: [] } }),
    ];
    [region, regionalStaff] = [
      await onboard(regional, 'Meldekopf', { under: `${REGION}.1` }),
      await onboard(regional, 'Krisenstab', { under: `${REGION}.1` }),
    ];
    district = await onboard(regional, 'Kreis Düren', { under: `${REGION}.10` });
    await boss.must('PUT', '/tags/presse', { send: [state.oid] });
    await boss.must('PUT', '/tags/hochwasser', {});
    await state.follow('hochwasser');
    fireControl = new UcriClient({ url: site.url, tls: { ca }, username: 'all', secret: 'secret of all' });
    atEnd(() => fireControl.close());
  });

  test('a district reports to its region by wildcard, and the state follows the subject', async () => {
    const sent = await district.send({
      ...report('first', { Pegel: 412 }),
      destinations: [`${REGION}.1.*`],
      ack: 'ALL',
    });
    expect(oidsOf(sent)).toEqual([region.oid, regionalStaff.oid, state.oid].sort());
    for (const client of [region, regionalStaff, state]) {
      expect(await next(client)).toMatchObject({
        envelope: { sourceName: 'Kreis Düren' },
        data: { values: { Pegel: 412 } },
      });
      expect((await next(district)).data).toEqual({
        refMessageId: sent.messageId,
        destination: client.oid,
        statusCode: 200,
      });
    }
  });

  test('a temporary group is formed, whose UCRI2-only member gets a signed, valid incident', async () => {
    const members = [{ oid: district.oid }, { oid: FIRE_CONTROL, write: false }];
    await regionalStaff.groups.create({ name: 'Evakuierung', lifetime: 3600, members });
    const { group } = (await next(district)).data;
    await district.groups.join(group);
    await district.send({
      destinations: [group],
      type: 'incident_transfer/incident',
      payload: incident({ issue: 'Deichbruch' }),
    });

    const [envelope] = await fireControl.receive({ destinations: [FIRE_CONTROL] });
    expect([JSON.parse(envelope.payload.data).issue, await fireControl.verify(envelope)]).toEqual([
      'Deichbruch',
      { trusted: true, signed: true },
    ]);
    await fireControl.commit(FIRE_CONTROL, envelope.sequenceId);
    expect((await next(regionalStaff)).data.issue).toBe('Deichbruch');
  });

  test('a real warning of the DWD overtakes a backlog', async () => {
    for (let number = 1; number <= 30; number++)
      await state.send({ destinations: [district.oid], type: 'note', payload: { number } });
    const warning = readFormat('cap/dwd-multilingual-32k.xml');
    await weather.send({
      destinations: [`${REGION}.10.*`],
      type: 'cap',
      contentType: 'application/cap+xml',
      payload: warning,
      validate: 'strict',
    });
    expect((await next(district)).bytes.equals(warning)).toBe(true);
    expect((await next(district)).data).toEqual({ number: 1 });
  });

  test('a forbidden tag is refused', async () => {
    const statement = { destinations: [region.oid], type: 'note', payload: 'Pressemitteilung', tags: ['presse'] };
    await expect(district.send(statement)).rejects.toMatchObject({ status: 403, problem: { code: 'forbidden-tag' } });
    await state.send(statement);
    expect((await next(region)).envelope.source).toBe(state.oid);
  });

  test('a killed endpoint gets nothing more', async () => {
    const got = [];
    const listening = region
      .listen({
        transport: 'socket',
        onMessage: ({ data }) => got.push(data.values),
        onUntrusted: (_, cause) => got.push(cause),
      })
      .catch((error) => error);
    const send = (kind, Pegel) =>
      district.send({
        ...report(kind, { Pegel }),
        validate: undefined,
        destinations: [`${REGION}.1.*`],
        encrypt: true,
      });
    await send('follow-up', 455);
    await until('it has the follow-up', () => got.length > 0);

    await boss.must('POST', `/participants/${region.oid}/kill`);
    expect(oidsOf(await send('final', 380))).toEqual([regionalStaff.oid]);
    expect([await listening, got]).toMatchObject([{ status: 401 }, [{ Pegel: 455 }]]);
    for (const kind of ['follow-up', 'final']) expect((await next(regionalStaff)).data.header.kind).toBe(kind);
  });
});
