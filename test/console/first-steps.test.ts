// What the README tells a newcomer, from the published files alone.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describeWithChromium, openBrowser } from '../support/browser';
import { personAt } from '../support/console';
import { expectDemo } from '../support/demo';
import { tempFolder } from '../support/files';
import { finished, launch, meldeweg } from '../support/processes';
import { install, manifest } from '../support/published';

let demo, folder;

beforeAll(async () => {
  const cwd = tempFolder();
  const installed = install(cwd, '.');
  const env = { DATABASE_URL: 'postgres://127.0.0.1:1/not-for-the-demo' };
  demo = launch(join(installed, manifest(installed).bin.meldeweg), ['demo'], { cwd, env, detached: true });
  [, folder] = await demo.prints(/Their files are in (\S+)\. Ctrl-C/);
});

describeWithChromium('with what the demo prints', () => {
  test('one adds a participant in the browser, sends it a message, and finds its time line', async () => {
    const printed = (pattern) => pattern.exec(demo.stdout)[1];
    const { page, faults } = await openBrowser({
      cert: readFileSync(join(folder, 'north/tls/server.pem')),
      locale: 'en',
    });
    const person = personAt(page, printed(/Console: +(\S+)/));
    await person.begin(printed(/Username: (\S+)/), printed(/Password: (\S+)/));
    await person.sees('Partner 1.2.8');
    await page.getByRole('img', { name: /all, expired or refused: at most [1-9]/ }).waitFor();
    const profile = await person.addParticipant('ELS Düren');

    const sent = await finished(meldeweg(printed(/npx meldeweg (send .*)/).split(' ')));
    await person.find(/[\da-f-]{36}/.exec(sent.stdout)[0]);
    await person.sees('The recipient has not fetched it');
    const received = await finished(meldeweg(['receive', '--profile', profile]));
    expect(received.stdout).toContain('Küchenbrand');
    await person.sees('Delivered: the recipient has committed it');
    expect(await person.text()).toMatch(/From 1.2.9.1 to 1.2.9.2[^]*Accepted[^]*Fetched[^]*Delivered/);
    expect([await page.content(), faults]).toEqual([expect.not.stringContaining('Küchenbrand'), []]);
  });
});

test('the demo has handed an incident over, and Ctrl-C leaves nothing behind', () => expectDemo(demo));
