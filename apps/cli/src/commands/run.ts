import { existsSync } from 'node:fs';
import {
  type Backends,
  type EndpointName,
  Log,
  type Overrides,
  Settings,
  SetupError,
  untilAvailable,
} from '@meldeweg/service';
import { Database, migrate as migrateDatabase, skipNumbers } from '@meldeweg/store';
import { runUntil, stopSignal } from '../site/foreground';
import { Host } from '../site/host';
import { ENDPOINT_NAMES, isEndpoint, SERVICE_NAMES, type ServiceName } from '../site/services';

export type RunOptions = Overrides & { config: string };

export function up(options: RunOptions & { without?: string[] }): Promise<void> {
  const settings = settingsOf(options);
  const endpoints = ENDPOINT_NAMES.filter((name) => settings.site.endpoints[name] && !options.without?.includes(name));
  return run([...SERVICE_NAMES, ...endpoints], settings, {
    databaseUrl: process.env.DATABASE_URL,
    natsUrl: process.env.NATS_URL,
  });
}

export function serve(service: ServiceName | EndpointName, options: RunOptions): Promise<void> {
  const settings = settingsOf(options);
  if (isEndpoint(service)) return run([service], settings, { databaseUrl: process.env.DATABASE_URL });
  return run([service], settings, { databaseUrl: required('DATABASE_URL'), natsUrl: required('NATS_URL') });
}

export async function migrate(): Promise<void> {
  const url = required('DATABASE_URL');
  const applied = await untilAvailable('Postgres (DATABASE_URL)', new Log(), () => migrateDatabase(url));
  console.log(applied.length > 0 ? `applied ${applied.join(', ')}` : 'the database is up to date');
}

export async function restored(): Promise<void> {
  await migrate();
  const db = new Database(required('DATABASE_URL'), { onConnectionLost: () => undefined });
  const floor = await skipNumbers(db).finally(() => db.close());
  console.log(floor ? `sequence numbers go on after ${floor}` : 'the database holds no site yet');
}

export async function postgres(options: RunOptions): Promise<void> {
  const host = new Host(settingsOf(options), new Log());
  const start = async () => console.log(`Postgres is ready; its DATABASE_URL is in ${await host.startPostgres()}`);
  await runUntil(stopSignal(), start, () => host.stop());
}

export function settingsOf(options: RunOptions): Settings {
  if (!existsSync(options.config)) {
    throw new SetupError(`there is no site file ${options.config}. Name one with --config, or make one: meldeweg init`);
  }
  return new Settings(options.config, options);
}

async function run(
  names: (ServiceName | EndpointName)[],
  settings: Settings,
  backends: Partial<Backends>,
): Promise<void> {
  const log = new Log();
  const host = new Host(settings, log);
  const start = async () => {
    const started = host.start(names, backends);
    reloadOnHangUp(settings, log, started);
    for (const [api, url] of Object.entries(await started)) console.log(`${api}: ${url}`);
    console.log('meldeweg ready');
  };
  await runUntil(stopSignal(), start, () => host.stop());
}

function reloadOnHangUp(settings: Settings, log: Log, started: Promise<unknown>): void {
  let turn = started.catch(() => undefined);
  process.on('SIGHUP', () => {
    turn = turn
      .then(() => settings.reload())
      .then(
        () => log.info('reloaded the site file'),
        (error: unknown) => log.error('the site file was not reloaded; the site goes on as it was', error),
      );
  });
}

function required(variable: string): string {
  const value = process.env[variable];
  if (!value) throw new SetupError(`${variable} is not set. Only "meldeweg up" brings its own Postgres and NATS`);
  return value;
}
