import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { Log, Settings } from '@meldeweg/service';
import type { Command } from 'commander';
import { examples, wholeNumber } from '../options';
import { clientOptions } from '../profile';
import { runUntil, stopSignal } from '../site/foreground';
import { Host } from '../site/host';
import { SERVICE_NAMES } from '../site/services';
import { print, table } from '../terminal';
import { openingMessages } from '../trial/examples';
import { trialFiles, writeFiles } from '../trial/files';
import { ControlRoom, type Manner, MANNERS } from './control-room';

const OID = '1.2.9';
const SITE_FILE = 'meldeweg.yaml';

export function addSandboxCommand(meldeweg: Command): void {
  meldeweg
    .command('sandbox')
    .summary('Run a site with simulated control rooms, to build a client against')
    .description(
      'Run a site with an account for your client, and simulated control rooms that answer it or fail to order. Its files and messages stay in the folder.',
    )
    .argument('[dir]', 'its folder', 'sandbox')
    .option('--port <port>', 'the port of a new sandbox', wholeNumber(1, 65_535), 8443)
    .option('--late <seconds>', 'the delay of the late control room', wholeNumber(1, 3600), 15)
    .addHelpText('after', examples('sandbox', 'sandbox trial --port 9443 --late 60'))
    .action(sandbox);
}

async function writeSandbox(folder: string, port: number): Promise<void> {
  const files = await trialFiles({ oid: OID, port, rooms: ['vendor', ...Object.keys(MANNERS)], unsigned: ['vendor'] });
  for (const { appId, data } of openingMessages())
    files.set(`examples/${appId}.json`, `${JSON.stringify(data, null, 2)}\n`);
  writeFiles(folder, files);
}

/** It always embeds its backends, so that it cannot touch a database named in the environment. */
async function sandbox(folder: string, { port, late }: { port: number; late: number }): Promise<void> {
  const signal = stopSignal(['SIGINT', 'SIGTERM', 'SIGHUP']);
  // Only a sandbox has this file, so no real site gets simulated clients.
  if (!existsSync(join(folder, 'answering.yaml'))) await writeSandbox(folder, port);
  const host = new Host(new Settings(join(folder, SITE_FILE)), new Log(process.env.MELDEWEG_LOG_LEVEL ?? 'warn'));
  let working: Promise<unknown> | undefined;

  const start = async () => {
    const urls = await host.start(SERVICE_NAMES, {});
    const profileOf = (name: string) => ({ oid: '', ...clientOptions({ profile: join(folder, `${name}.yaml`) }) });
    const rooms = (Object.keys(MANNERS) as Manner[]).map((manner) => ({ manner, profile: profileOf(manner) }));
    working = Promise.all(
      rooms.map(({ manner, profile }) => {
        const say = (text: string) => void print(`${profile.oid} (${manner}) ${text}`).catch(() => undefined);
        return new ControlRoom(profile, { manner, lateSeconds: late, say }).work(signal);
      }),
    );
    await print(
      ...['Client API', 'VIDaL API', 'API documentation'].map((name) => `${name}: ${urls[name]}`),
      `Console: ${urls.Console} (admin, with the password in ${join(folder, 'secrets', 'admin.secret')})`,
      '',
      `Your client is ${profileOf('vendor').oid}; ${join(folder, 'vendor.yaml')} has its login. Send to:`,
      ...table(rooms.map(({ manner, profile }) => ['', profile.oid, manner, MANNERS[manner]])),
      '',
      'meldeweg ready',
    );
    await working;
  };
  await runUntil(signal, start, async () => {
    if (signal.aborted) await working?.catch(() => undefined);
    await host.stop();
  });
}
