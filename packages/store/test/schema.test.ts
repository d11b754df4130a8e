import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { newDatabase, sql } from '../../../test/support/backends';
import { finished, meldeweg } from '../../../test/support/processes';

const TYPES = { String: 'text', 'String[]': '_text', Int: 'int4', BigInt: 'int8', Bytes: 'bytea', Boolean: 'bool' };
const NATIVE_TYPES = { SmallInt: 'int2', Timestamptz: 'timestamptz', Date: 'date', Uuid: 'uuid' };

function prismaColumns() {
  const schema = readFileSync(join(__dirname, '../prisma/schema.prisma'), 'utf8');
  return [...schema.matchAll(/^model \w+ \{([^}]+)\}/gm)].flatMap(([, model]) => {
    const table = /@@map\("(\w+)"\)/.exec(model)[1];
    const keys = /@@id\(\[(.+)\]/.exec(model)?.[1].split(', ') ?? [];
    return [...model.matchAll(/^ +(\w+) +([\w[\]]+)(\?)?(.*)$/gm)].map(([, field, type, optional, rest]) => {
      const column = /@map\("(\w+)"\)/.exec(rest)?.[1] ?? field;
      const sqlType = NATIVE_TYPES[/@db\.(\w+)/.exec(rest)?.[1]] ?? TYPES[type];
      return `${table}.${column} ${sqlType}${optional || rest.includes('// null') ? ' null' : ''}${rest.includes('@id') || keys.includes(field) ? ' key' : ''}`;
    });
  });
}

test('the migrations make the tables that the Prisma schema describes', async () => {
  const rows = await sql(
    await newDatabase(),
    `SELECT table_name || '.' || column_name || ' ' || udt_name
            || CASE WHEN is_nullable = 'YES' THEN ' null' ELSE '' END
            || CASE WHEN constraint_name IS NULL THEN '' ELSE ' key' END AS line
     FROM information_schema.columns
     LEFT JOIN (SELECT * FROM information_schema.key_column_usage WHERE constraint_name LIKE '%pkey') keys
       USING (table_schema, table_name, column_name)
     WHERE table_schema = 'public' AND table_name <> 'migration'`,
  );
  expect(rows.length).toBeGreaterThan(20);
  expect(rows.map(({ line }) => line).sort()).toEqual(prismaColumns().sort());
});

test('migrations started side by side run once', async () => {
  const env = { DATABASE_URL: await newDatabase({ empty: true }) };
  const runs = await Promise.all([1, 2, 3].map(() => finished(meldeweg(['migrate'], { env }))));
  expect(runs.map(({ code }) => code)).toEqual([0, 0, 0]);
  expect(runs.filter(({ stdout }) => stdout.startsWith('applied'))).toHaveLength(1);
  expect(await sql(env.DATABASE_URL, 'SELECT FROM migration')).toHaveLength(
    readdirSync(join(__dirname, '../migrations')).length,
  );
});
