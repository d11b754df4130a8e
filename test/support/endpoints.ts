import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { VidalClient } from '@meldeweg/client';
import { atEnd } from './cleanup';
import { sql } from './backends';
import { writeFiles } from './files';
import { finished, meldeweg } from './processes';

const LOGIN = { username: 'all', secret: 'secret of all' };

/** One endpoint of a running site, as a process of its own. */
export async function serve(site, name, { env = {}, port = new URL(site.vidalUrl).port, args = [] } = {}) {
  const run = site.run(['serve', name, '--port', String(port), ...args], env);
  await run.prints(/^meldeweg ready$/m);
  return Object.assign(run, { isOnDuty: () => run.stderr.includes('"on duty"') });
}

export const daysAhead = (days) => ({
  SHIFT_DAYS: String(days),
  NODE_OPTIONS: `--require ${join(__dirname, 'shift-clock.js')}`,
});

export function clientAt(site, oid, more = {}) {
  const client = new VidalClient({ url: site.vidalUrl, oid, ...LOGIN, ...more });
  atEnd(() => client.close());
  return client;
}

/** Runs the command as an endpoint, in the site's folder. */
export function commandAs(site, oid, args, more = {}) {
  const profile = `${randomUUID()}.json`;
  writeFiles(site.folder, { [profile]: { url: site.vidalUrl, oid, ...LOGIN, ...more } });
  return finished(meldeweg([...args, '--profile', profile], { cwd: site.folder }));
}

/** All that a schema's tables hold, with their bytes as text. */
export async function everythingIn(url, schema) {
  const tables = await sql(url, 'SELECT tablename FROM pg_tables WHERE schemaname = $1', [schema]);
  const rows = await sql(
    url,
    tables.map(({ tablename }) => `SELECT t::text FROM ${schema}.${tablename} t`).join(' UNION ALL '),
  );
  const text = rows.map(({ t }) => t).join('\n');
  const decoded = (pattern, encoding) =>
    (text.match(pattern) ?? []).map((run) => Buffer.from(run, encoding).toString());
  return [text, ...decoded(/(?<=\\x)[\da-f]+/g, 'hex'), ...decoded(/[\w-]{16,}/g, 'base64url')].join('\n');
}
