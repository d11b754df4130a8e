import { spawnSync } from 'node:child_process';
import { randomBytes, randomUUID } from 'node:crypto';
import {
  chownSync,
  closeSync,
  existsSync,
  mkdirSync,
  openSync,
  readdirSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { totalmem } from 'node:os';
import { join } from 'node:path';
import { createOnce, type Log, messageOf, SetupError } from '@meldeweg/service';
import { postgresBinaries, postgresUser } from './postgres-binaries';
import { endRecorded } from './process-record';
import { CHILD_ENV, type EmbeddedServer, type Launch, ServerProcess } from './server-process';

/** A quarter of the memory, up to 512 MiB: that holds the indexes of a million waiting messages. Only what is used is taken. */
const BUFFER_MIB = Math.min(
  512,
  Math.floor(Math.min(totalmem(), process.constrainedMemory() || Infinity) / 4 / 2 ** 20),
);

// fsync and synchronous_commit keep their defaults: on.
const SETTINGS = {
  listen_addresses: '127.0.0.1',
  unix_socket_directories: '',
  autovacuum_naptime: '10s',
  shared_buffers: `${BUFFER_MIB}MB`,
  // A start after a crash replays up to this much. Checkpoints that end sooner are still as far apart as by default.
  max_wal_size: '640MB',
  checkpoint_completion_target: 0.2,
  log_checkpoints: 'off',
  // The detail of an error can hold a row, and so a body.
  log_error_verbosity: 'terse',
};

interface Installation extends Pick<Launch, 'user'> {
  bin: string;
  /** The folder `postgres` of the data folder: its path, an open descriptor, and the path by which Postgres gets there. */
  home: string;
  folder: number;
  homeForChild: string;
}

export async function startPostgres(dataDir: string, log: Log): Promise<EmbeddedServer> {
  // Before a copy of the binaries is replaced under a leftover server.
  await endRecorded(join(dataDir, 'postgres.pid'));
  const home = join(dataDir, 'postgres');
  const user = postgresUser(home);
  const password = createOnce(join(dataDir, 'postgres.password'), () => randomBytes(24).toString('hex'));
  mkdirSync(home, { recursive: true, mode: 0o700 });
  if (user) chownSync(home, user.uid, user.gid);

  const binaries = postgresBinaries(dataDir, user);
  const bin = join(binaries.folder, 'bin');
  const folder = openSync(home, 'r');
  // Root's stand-in may not pass through the private folders above its own, so it is handed that one already open.
  const homeForChild = user ? '/proc/self/fd/3' : home;
  const server = new ServerProcess(
    {
      name: 'postgres',
      readyText: 'ready to accept connections',
      prepare(port) {
        // Its process is known to be gone, but its id may have been given out again.
        rmSync(join(home, 'data', 'postmaster.pid'), { force: true });
        const settings = Object.entries({ ...SETTINGS, port }).flatMap(([key, value]) => ['-c', `${key}=${value}`]);
        return { command: join(bin, 'postgres'), args: ['-D', join(homeForChild, 'data'), ...settings], user, folder };
      },
    },
    dataDir,
    log,
  );
  const stop = async () => {
    await server.stop();
    closeSync(folder);
    binaries.remove();
  };

  try {
    if (!existsSync(join(home, 'data'))) initialise({ bin, home, folder, homeForChild, user }, password);
    await server.start();
  } catch (error) {
    await stop();
    throw error;
  }
  return { url: `postgres://meldeweg:${password}@127.0.0.1:${server.port}/postgres`, stop };
}

/** Works under another name and renames at the end, so that a killed first start leaves no half-made database. */
function initialise({ bin, home, folder, homeForChild, user }: Installation, password: string): void {
  for (const name of readdirSync(home).filter((entry) => entry.startsWith('draft-'))) {
    rmSync(join(home, name), { recursive: true, force: true, maxRetries: 10 });
  }
  const draft = `draft-${randomUUID()}`;
  const passwordFile = `${draft}.password`;
  writeFileSync(join(home, passwordFile), password, { mode: 0o600, flag: 'wx' });
  if (user) chownSync(join(home, passwordFile), user.uid, user.gid);
  const { status, stderr, error } = spawnSync(
    join(bin, 'initdb'),
    [
      `--pgdata=${join(homeForChild, draft)}`,
      `--pwfile=${join(homeForChild, passwordFile)}`,
      ...['--username=meldeweg', '--auth=scram-sha-256', '--encoding=UTF8', '--locale=C'],
    ],
    { ...user, cwd: '/', env: CHILD_ENV, encoding: 'utf8', stdio: ['ignore', 'ignore', 'pipe', folder] },
  );
  rmSync(join(home, passwordFile));
  if (status !== 0) throw new SetupError(`cannot create the database in ${home}: ${stderr || messageOf(error)}`);
  renameSync(join(home, draft), join(home, 'data'));
}
