import { spawnSync } from 'node:child_process';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { Log } from '@meldeweg/service';
import { tempFolder } from '../../../test/support/files';
import { ServerProcess } from '../src/embedded/server-process';

test('a server whose record cannot be written is not left running', async () => {
  const folder = tempFolder();
  symlinkSync(join(folder, 'missing', 'file'), join(folder, 'server.pid'));
  const prepare = () => ({ command: process.execPath, args: ['-e', 'setTimeout(() => 0, 20_000)', folder] });
  const server = new ServerProcess({ name: 'server', readyText: 'ready', prepare }, folder, new Log('silent'));
  await expect(server.start()).rejects.toThrow(/ENOENT/);
  expect(spawnSync('pgrep', ['-f', folder]).status).toBe(1);
});
