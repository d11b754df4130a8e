import { randomBytes } from 'node:crypto';
import { type Log, messageOf, Routine, type Settings } from '@meldeweg/service';
import { linkServerConfig } from '../mesh/link-server-config';
import { natsBinary } from './nats-binary';
import { freePort, ServerProcess } from './server-process';

const LOOK_EVERY_MS = 2000;

/** Runs the link server while the site file names a mesh. NATS takes new links only at a start, so it is started anew for them. */
export async function startLinkServer(settings: Settings, log: Log) {
  const options = { host: '127.0.0.1', port: await freePort(), password: randomBytes(24).toString('hex') };
  let running: { server: ServerProcess; digest: string } | undefined;

  const follow = async () => {
    const config = settings.site.mesh && linkServerConfig(settings.site, settings.dataDir, options);
    if (config?.digest === running?.digest) return;
    await running?.server.stop();
    running = undefined;
    if (!config) return;
    const command = await natsBinary(log);
    const prepare = () => ({ command, args: ['--config', config.write()] });
    const server = new ServerProcess(
      { name: 'mesh-nats', readyText: 'Server is ready', prepare },
      settings.dataDir,
      log,
    );
    await server.start().catch((error: unknown) => {
      throw settings.site.document.error([{ path: ['mesh'], cause: `cannot be used: ${messageOf(error)}` }]);
    });
    running = { server, digest: config.digest };
  };
  await follow();
  const routine = new Routine(follow, {
    everyMs: LOOK_EVERY_MS,
    log,
    failure: 'the link server cannot follow the site file',
  });
  settings.onReload(() => routine.nudge);
  return {
    address: { server: `${options.host}:${options.port}`, password: options.password },
    async stop() {
      await routine.stop();
      await running?.server.stop();
    },
  };
}
