import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Log } from '@meldeweg/service';
import { natsBinary } from './nats-binary';
import { type EmbeddedServer, ServerProcess } from './server-process';

export async function startNats(dataDir: string, log: Log): Promise<EmbeddedServer> {
  const command = await natsBinary(log);
  const token = randomBytes(24).toString('hex');
  // In a file, for other users can read a command line.
  const config = join(dataDir, 'nats.conf');
  writeFileSync(config, `authorization { token: "${token}" }\n`, { mode: 0o600 });
  const args = ['--config', config, '--addr', '127.0.0.1', '--jetstream', '--store_dir', join(dataDir, 'nats')];
  const server = new ServerProcess(
    {
      name: 'nats',
      readyText: 'Server is ready',
      // One thread keeps up with one Node process, and more would spend a third of their time on waking each other.
      prepare: (port) => ({ command, args: [...args, '--port', String(port)], env: { GOMAXPROCS: '1' } }),
    },
    dataDir,
    log,
  );
  await server.start();
  return { url: `nats://${token}@127.0.0.1:${server.port}`, stop: () => server.stop() };
}
