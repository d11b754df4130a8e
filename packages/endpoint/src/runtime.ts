import {
  type EndpointName,
  type EndpointSection,
  endpointSecret,
  type Log,
  type Metrics,
  NEST_OPTIONS,
  type RunningService,
  Secret,
  type SecretSource,
  type Settings,
  SetupError,
  untilAvailable,
} from '@meldeweg/service';
import type { Type } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { OwnDatabase } from './database';
import { Duty } from './duty';
import { OwnKeys } from './keys';
import { Platform } from './platform';

/** What the process gives an endpoint. It holds nothing of the site's database or bus. */
export interface Hosting {
  settings: Settings;
  log: Log;
  metrics: Metrics;
  /** Where its section names no database. */
  databaseUrl?: string;
  siteUrl?: string;
  /** Ends a start that is still waiting. */
  signal: AbortSignal;
}

export type StartEndpoint = (hosting: Hosting) => Promise<RunningService>;

/** What the parts of one endpoint share. */
export class EndpointRuntime<Name extends EndpointName = EndpointName> {
  readonly settings: Settings;
  readonly log: Log;
  readonly metrics: Metrics;
  readonly section: EndpointSection<Name>;
  readonly duty: Duty;
  readonly platform: Platform;
  /** The addresses that it serves, by their names. */
  readonly urls: Record<string, string> = {};

  constructor(
    readonly name: Name,
    hosting: Hosting,
    readonly db: OwnDatabase,
    readonly keys: OwnKeys,
  ) {
    ({ settings: this.settings, log: this.log, metrics: this.metrics } = hosting);
    this.section = sectionOf(this.settings, name);
    this.duty = new Duty(db, this.log, this.metrics);
    this.platform = new Platform(name, { ...hosting, keys, duty: this.duty });
  }

  /** A secret at a place within its section. */
  secret(source: SecretSource, ...path: (string | number)[]): Secret {
    return new Secret(this.settings.site.document, ['endpoints', this.name, ...path], source);
  }
}

/** An endpoint's schema and keys. With `migrations`, the folder of its own or null, they are made or brought up to date. */
export async function openOwnData(
  name: EndpointName,
  { settings, log, databaseUrl }: Pick<Hosting, 'settings' | 'log' | 'databaseUrl'>,
  migrations?: string | null,
): Promise<{ db: OwnDatabase; keys: OwnKeys }> {
  const section = sectionOf(settings, name);
  const given = (key: 'database' | 'previousDataKey') =>
    section[key] && new Secret(settings.site.document, ['endpoints', name, key], section[key]).read();
  const url = given('database') ?? databaseUrl;
  if (!url) throw new SetupError(`neither endpoints.${name}.database nor DATABASE_URL is set`);
  const db = new OwnDatabase(url, name, log);
  try {
    return await untilAvailable(`the Postgres of the ${name}`, log, async () => {
      if (migrations !== undefined) await db.migrate(migrations ?? undefined);
      return {
        db,
        keys: await OwnKeys.open(db, section.oid, endpointSecret(settings, name, 'dataKey'), given('previousDataKey')),
      };
    });
  } catch (error) {
    await db.close();
    throw error;
  }
}

/** An endpoint from its Nest module, whose providers add their tasks to the duty. */
export function endpointService(name: EndpointName, module: Type, migrations?: string): StartEndpoint {
  return async (hosting) => {
    const { db, keys } = await openOwnData(name, hosting, migrations ?? null);
    const stops: (() => Promise<void>)[] = [() => db.close()];
    const stop = async () => {
      for (const step of stops.toReversed()) await step();
    };
    try {
      const runtime = new EndpointRuntime(name, hosting, db, keys);
      stops.push(() => runtime.platform.close());
      const providers = [{ provide: EndpointRuntime, useFactory: () => runtime }];
      const app = await NestFactory.createApplicationContext({ module, providers }, NEST_OPTIONS);
      stops.push(() => app.close());
      await runtime.platform.join(hosting.signal);
      runtime.duty.start();
      stops.push(() => runtime.duty.stop());
      return { urls: runtime.urls, stop };
    } catch (error) {
      await stop();
      throw error;
    }
  };
}

function sectionOf<Name extends EndpointName>({ site }: Settings, name: Name): EndpointSection<Name> {
  const section = site.endpoints[name];
  if (!section) throw site.document.error([{ path: ['endpoints', name], cause: 'is missing' }]);
  return section;
}
