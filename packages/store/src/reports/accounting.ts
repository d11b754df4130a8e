import type { Database } from '../database';
import { type Actor, type AuditEntry, auditRows } from '../registry/change';

export interface UsageDay {
  day: string;
  account: string;
  sent: number;
  sentBytes: number;
  received: number;
  receivedBytes: number;
}

/** By UTC day and account, both days included. */
export function readUsage(db: Database, from: string, to: string, account?: string): Promise<UsageDay[]> {
  return db.query<UsageDay>(
    'usage',
    `SELECT to_char(day, 'YYYY-MM-DD') AS day, account, sum(sent)::float8 AS sent, sum(sent_bytes)::float8 AS "sentBytes",
            sum(received)::float8 AS received, sum(received_bytes)::float8 AS "receivedBytes"
     FROM (
       SELECT day, account, sent, sent_bytes, received, received_bytes FROM usage
       UNION ALL
       SELECT day, account, sent, sent_bytes, received, received_bytes FROM usage_entry
     ) u WHERE day BETWEEN $1::date AND $2::date AND ($3::text IS NULL OR account = $3)
     GROUP BY u.day, account ORDER BY u.day, account`,
    [from, to, account ?? null],
  );
}

/** For a change that is not the registry's, and so has no transaction here. */
export async function writeAudit({ prisma }: Database, by: Actor, entry: AuditEntry): Promise<void> {
  await prisma.audit.createMany({ data: auditRows(by, [entry]) });
}

/** Newest first, from the entry before `before`. With `roots`, those that concern an OID within them. */
export async function readAudit({ prisma }: Database, limit: number, before?: number, roots?: string[]) {
  const OR = roots?.flatMap((root) => [{ about: root }, { about: { startsWith: `${root}.` } }]);
  const rows = await prisma.audit.findMany({
    where: { id: { lt: before }, OR },
    omit: { about: true },
    orderBy: { id: 'desc' },
    take: limit,
  });
  return rows.map(({ id, address, detail, ...row }) => ({
    id: Number(id),
    ...row,
    address: address ?? undefined,
    detail: JSON.parse(detail) as object,
  }));
}
