import { join } from 'node:path';
import type { Log } from '@meldeweg/service';
import { Client, Pool, type QueryResultRow } from 'pg';

const TIMEOUT_MS = 30_000;

export type Query = <Row extends QueryResultRow>(text: string, values?: unknown[]) => Promise<Row[]>;

/** An endpoint's own schema, which has its name. It knows nothing of the site's tables, which may be elsewhere. */
export class OwnDatabase {
  private readonly pool: Pool;

  constructor(
    private readonly url: string,
    readonly schema: string,
    log: Log,
  ) {
    this.pool = new Pool({
      ...this.options,
      max: 4,
      idleTimeoutMillis: 300_000,
      statement_timeout: TIMEOUT_MS,
      query_timeout: TIMEOUT_MS + 2000,
      idle_in_transaction_session_timeout: 10_000,
      // eslint-disable-next-line @typescript-eslint/no-misused-promises -- the pool awaits it; its types do not say so
      onConnect: async (client) => {
        client.on('error', () => undefined);
        await client.query(
          `SELECT set_config('search_path', $1, false),
                  set_config('synchronous_commit', replace(current_setting('synchronous_commit'), 'off', 'on'), false)`,
          [schema],
        );
      },
    });
    this.pool.on('error', (error) => log.trouble('a Postgres connection was lost', error));
  }

  readonly query: Query = async (text, values) => (await this.pool.query<never>(text, values)).rows;

  async transaction<Result>(work: (query: Query) => Promise<Result>): Promise<Result> {
    const client = await this.pool.connect();
    try {
      await client.query('BEGIN');
      const result = await work(async (text, values) => (await client.query<never>(text, values)).rows);
      await client.query('COMMIT');
      client.release();
      return result;
    } catch (error) {
      // Ending the connection rolls back, also where it is stuck.
      client.release(true);
      throw error;
    }
  }

  /** A connection outside the pool. The caller ends it. */
  async connect(queryTimeoutMs?: number): Promise<Client> {
    const client = new Client({ ...this.options, query_timeout: queryTimeoutMs }).on('error', () => undefined);
    await client.connect();
    return client;
  }

  /** Applies what the schema lacks: first what all endpoints have, then those in the folder `own`. */
  async migrate(own?: string): Promise<void> {
    const { runner } = await import('node-pg-migrate');
    const folders = { common_migration: join(__dirname, '..', 'migrations', 'endpoint'), migration: own };
    const dbClient = await this.connect();
    try {
      const silent = () => undefined;
      const { rowCount } = await dbClient.query('SELECT FROM pg_namespace WHERE nspname = $1', [this.schema]);
      for (const [migrationsTable, dir] of Object.entries(folders)) {
        if (dir === undefined) continue;
        await runner({
          ...{ dbClient, dir, migrationsTable, schema: this.schema },
          // A role that has been given its schema need not be allowed to make one.
          createSchema: rowCount === 0,
          ...{ direction: 'up', singleTransaction: true, advisoryLockMode: 'wait' },
          logger: { info: silent, warn: silent, error: silent },
        });
      }
    } finally {
      await dbClient.end();
    }
  }

  close(): Promise<void> {
    return this.pool.end();
  }

  private get options() {
    return {
      connectionString: this.url,
      application_name: `meldeweg ${this.schema}`,
      keepAlive: true,
      connectionTimeoutMillis: 3000,
    };
  }
}
