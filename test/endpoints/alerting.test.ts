import { sign } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { readKey, Receiver } from '@meldeweg/boskrypt';
import { generateSigningKey, publicKeyOf, readSigningKey } from '@meldeweg/protocol';
import { AdminApi } from '../support/admin';
import { barriersOf, describeWithChromium, openBrowser } from '../support/browser';
import { clientAt, everythingIn } from '../support/endpoints';
import { APPS, dataOf, envelope, incident, participant } from '../support/fixtures';
import { Authority } from '../support/pki';
import { fixedPort } from '../support/ports';
import { deviceKey, startMailServer } from '../support/push';
import { describeWithMultimon, hear } from '../support/radio';
import { Site } from '../support/site';
import { endpoint, platformFile } from '../support/vidal';
import { until } from '../support/wait';

const [ROOM, BOSS, PAGER, PUSH, SEALER, GROUP] = [1, 2, 92, 93, 94, 100].map((last) => `1.2.9.${last}`);
const TEXT = 'B2 Küchenbrand: Musterstraße 12, Ratingen <img src=x>';

describeWithChromium('in Chromium', () =>
  describeWithMultimon('a control room that speaks plain UCRI2, under TLS', () => {
    let site, els, boss, mail, bearer, page, context, faults, url;
    const shows = (text) => page.getByText(text, { exact: true }).first().waitFor();
    const press = (name) => page.getByRole('button', { name, exact: true }).first().click();
    const alert = (text) =>
      boss.send({ destinations: [SEALER], type: 'vidal_alarm/alarm', payload: { units: ['LZ1'], text } });
    const knownDevices = async () => (await boss.ask(SEALER, 'vidal_sealer/devices', {})).devices;

    beforeAll(async () => {
      const authority = new Authority('Alarm');
      const { cert, key } = authority.issueFor(PUSH);
      const [port, signingKey] = await Promise.all([fixedPort(), generateSigningKey()]);
      url = `https://127.0.0.1:${port}/`;
      mail = await startMailServer({ cert, key });
      const administrators = [BOSS];
      const endpoints = {
        pager: { oid: PAGER, administrators, audio: { folder: 'air', format: 'raw' } },
        push: {
          oid: PUSH,
          listen: { port, cert, key },
          publicUrl: url,
          outsideCa: authority.cert,
          smtp: { url: mail.url, from: 'alarm@example.org' },
        },
        sealer: { oid: SEALER, administrators },
      };
      const alarmRules = [
        { classifications: ['TH*'], units: ['Rüstzug'], text: 'Hilfeleistung' },
        {
          classifications: ['B*'],
          places: ['ratingen'],
          units: ['LZ1'],
          text: '{{keywords}} {{issue}}: {{address}} {{additionalInformation}}',
        },
      ];
      const entries = [
        participant(ROOM, { supportedApps: [...APPS, { appId: 'notification_text', appVersion: '1.0' }] }),
        endpoint(BOSS, { key: publicKeyOf(readSigningKey(signingKey)), transmitsUnsignedMessages: false }),
      ];
      [site, { page, context, faults }] = await Promise.all([
        Site.start(platformFile(entries, { tls: undefined, endpoints, alarmRules })),
        openBrowser({ cert, locale: 'de-DE', viewport: { width: 400, height: 800 }, permissions: ['notifications'] }),
      ]);
      const connect = { ca: readFileSync(join(site.dataDir, 'ca.pem'), 'utf8') };
      [els, boss] = [await site.login('all', { connect }), clientAt(site, BOSS, { tls: connect, signingKey })];
      const members = [{ oid: ROOM, read: false }, { oid: PAGER }, { oid: SEALER }];
      await (
        await new AdminApi(site.adminUrl, { connect }).login('boss')
      ).must('PUT', `/groups/${GROUP}`, { name: 'Alarmierung', members });

      const { keys } = await boss.ask(PAGER, 'vidal_pager/generateKeys', { slots: ['771020A'] }, { encrypt: true });
      bearer = new Receiver({
        loops: [{ ric: 771_020, subAddress: 'A', key: { key: readKey(keys[0].key) }, mode: 'crypto-only' }],
      });
      await boss.ask(PAGER, 'vidal_pager/putUnit', { name: 'LZ1', pagers: ['771020A'] });
      await boss.ask(SEALER, 'vidal_sealer/putUnit', { name: 'LZ1', members: ['melder@example.org'] });
    });
    afterEach(() => expect(faults).toEqual([]));

    test('the web app can be installed, makes a key that cannot leave it, and is confirmed by its link', async () => {
      await page.goto(url);
      await page.getByLabel('E-Mail-Adresse').fill('melder@example.org');
      await page.getByLabel('Name (freiwillig)').fill('Melder 1');
      expect(await barriersOf(page)).toEqual([]);
      await press('Dieses Gerät anmelden');
      await shows('Bestätigen Sie Ihre Adresse');
      const { link, text, secure } = await mail.mailTo('melder@example.org');
      expect([secure, text]).toEqual([true, expect.stringContaining(await page.locator('code').innerText())]);
      await page.goto(link);
      await press('Gerät bestätigen');
      await press('Weiter');
      await shows('Keine Alarme in den letzten sieben Tagen.');
      await until('the sealer knows it', async () => (await knownDevices()).length > 0);

      const exported = await page.evaluate(`new Promise((resolve) => {
        indexedDB.open('meldeweg').onsuccess = ({ target }) => {
          target.result.transaction('values').objectStore('values').get('device').onsuccess = (read) =>
            resolve(crypto.subtle.exportKey('pkcs8', read.target.result.privateKey).catch((error) => error.message));
        };
      })`);
      expect(exported).toMatch(/not extractable/);
      const session = await context.newCDPSession(page);
      expect((await session.send('Page.getInstallabilityErrors')).installabilityErrors).toEqual([]);
    });

    test('one incident to a group is heard from the audio and shown in the browser, and the relay never holds its text', async () => {
      const data = incident({ classifications: ['B2'], additionalInformation: '<img src=x>' });
      await page.goto('about:blank');
      await els.send(envelope(ROOM, GROUP, { data }));
      const acknowledgements = (await els.take(ROOM, 2)).map(dataOf);
      expect(acknowledgements.map(({ status, cause }) => `${status}, ${cause}`).sort()).toEqual([
        'accepted, pager: taken',
        'accepted, push: taken',
      ]);

      const [audio] = readdirSync(join(site.folder, 'air')).map((name) => readFileSync(join(site.folder, 'air', name)));
      const [heard, ...others] = hear(audio);
      expect([heard.text.includes('Muster'), others]).toEqual([false, []]);
      expect(bearer.receive(heard)).toEqual({ action: 'signal', text: TEXT, isDecrypted: true, warnings: [] });

      await until(
        'it waits at the relay',
        async () => (await site.sql('SELECT FROM push.delivery WHERE wrapped IS NOT NULL')).length > 0,
      );
      const held = await everythingIn(site.backends.DATABASE_URL, 'push');
      expect(held).toContain('ciphertext');
      await page.goto(url);
      await shows(TEXT);
      await press('Ich komme');
      const notes = [];
      while (!notes.includes('Melder 1: coming'))
        notes.push(...dataOf((await els.take(ROOM))[0]).notifications.map(({ message }) => message));
      for (const word of ['chenbrand', 'Musterstra'])
        expect(held + site.process.stdout + site.process.stderr).not.toContain(word);
      expect(await site.sql('SELECT FROM push.parcel WHERE signed IS NOT NULL')).toEqual([]);
    });

    test('it speaks English too, takes the availability, and has no barrier in light or dark', async () => {
      await press('English');
      await press('Not available');
      await until('the sealer knows', async () => (await knownDevices())[0].availability === 'unavailable');
      for (const colorScheme of ['light', 'dark']) {
        await page.emulateMedia({ colorScheme });
        expect(await barriersOf(page)).toEqual([]);
      }
    });

    test('with the page closed, a signal has the service worker fetch, decrypt and notify', async () => {
      const session = await context.newCDPSession(page);
      const registered = new Promise((resolve) =>
        session.on('ServiceWorker.workerRegistrationUpdated', ({ registrations: [one] }) => one && resolve(one)),
      );
      await session.send('ServiceWorker.enable');
      const { registrationId } = await registered;
      await page.goto(`${url}app.css`);
      await alert('Probealarm');
      await until(
        'it waits at the relay',
        async () => (await site.sql('SELECT FROM push.delivery WHERE wrapped IS NOT NULL')).length > 0,
      );
      await session.send('ServiceWorker.deliverPushMessage', { origin: new URL(url).origin, registrationId, data: '' });
      // Confirming follows showing. Asking for the notifications any sooner would race with that in the browser.
      await until(
        'it is confirmed',
        async () => (await site.sql('SELECT FROM push.parcel WHERE signed IS NOT NULL')).length === 0,
      );
      const shown =
        'navigator.serviceWorker.ready.then((worker) => worker.getNotifications()).then((all) => all.map(({ title, body }) => `${title}, ${body}`))';
      expect(await page.evaluate(shown)).toContain('Alarm: LZ1, Probealarm');
    });

    test('an alarm that the relay has changed, or signed itself, is neither shown nor confirmed', async () => {
      for (const text of ['Verändert', 'Fremd']) await alert(text);
      const waiting = () => site.sql('SELECT id, signed FROM push.parcel WHERE signed IS NOT NULL');
      await until('both wait', async () => (await waiting()).length === 2);
      const [changed, foreign] = await waiting();
      const { privateKey, key } = deviceKey();
      const signedPart = foreign.signed.replace(/\.[^.]*$/, '');
      const forged = `${signedPart}.${sign('sha256', Buffer.from(signedPart), privateKey).toString('base64url')}`;
      await site.sql('UPDATE push.parcel SET signed = $2 WHERE id = $1', [
        changed.id,
        `${signedPart}.${changed.signed.split('.')[2]}`,
      ]);
      await site.sql('UPDATE push.parcel SET signed = $2, sender_key = $3 WHERE id = $1', [
        foreign.id,
        forged,
        JSON.stringify(key),
      ]);
      await page.goto(url);
      await page.getByText('whose signature does not hold').waitFor();
      await page.getByText('with a key that this device does not know').waitFor();
      expect(await page.locator('main').innerText()).not.toMatch(/Verändert|Fremd/);
      expect(await waiting()).toHaveLength(2);
    });

    test('an incident that no rule fits is rejected in words', async () => {
      await els.send(envelope(ROOM, PAGER));
      expect(dataOf((await els.take(ROOM))[0])).toMatchObject({
        status: 'rejected',
        cause: 'pager: failed; no rule makes an alarm of this incident',
      });
    });
  }),
);
