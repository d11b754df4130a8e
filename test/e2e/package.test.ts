import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { newDatabase } from '../support/backends';
import { ROOT, tempFolder, writeFiles } from '../support/files';
import { fixedPort } from '../support/ports';
import { finished, launch, meldeweg } from '../support/processes';
import { install } from '../support/published';

test("the manual's client compiles strictly against the published library, and runs", async () => {
  const cwd = tempFolder();
  for (const name of ['protocol', 'schemas', 'client']) install(cwd, `packages/${name}`);
  const port = await fixedPort();
  const [, example] = /```ts\n(.+?)```/s.exec(readFileSync(join(ROOT, 'docs/client.md'), 'utf8'));
  writeFiles(cwd, {
    'example.mts': example.replace('8443', port),
    'types.mts': `import type { AppData, OutgoingMessage } from '@meldeweg/client';
      const base = { source: '1', destination: '2', appId: 'resource_type_catalogue', appVersion: '1.0' } as const;
      export const right: OutgoingMessage = { ...base, schemaId: 'request', data: { requestId: '' } };
      // @ts-expect-error: the data of another message
      export const wrong: OutgoingMessage = { ...base, schemaId: 'response', data: { requestId: '' } };
      // @ts-expect-error: no such status
      export const status: AppData<'incident_transfer', '1.0', 'acknowledgement'>['status'] = 'maybe';`,
  });
  const flags = ['--strict', '--module', 'node20', '--types', 'node', '--typeRoots', join(ROOT, 'node_modules/@types')];
  const tsc = await finished(
    launch(join(ROOT, 'node_modules/.bin/tsc'), [...flags, 'example.mts', 'types.mts'], { cwd }),
  );
  expect([tsc.code, tsc.stdout]).toEqual([0, '']);

  await finished(meldeweg(['init', '--port', String(port)], { cwd }));
  await meldeweg(['up'], { cwd, env: { DATABASE_URL: await newDatabase() } }).prints(/meldeweg ready/);
  const client = launch(process.execPath, ['example.mjs'], { cwd });
  await finished(meldeweg(['receive', '-p', 'south.yaml', '--wait', '60'], { cwd }));
  await client.prints(/: 200$/m);
  expect(await client.stop('SIGINT')).toBe(0);
});
