import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { ROOT } from './files';

export const manifest = (folder) => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));

/** Copies the files that a package publishes. Third-party packages are linked in, so no registry is needed. */
export function install(project, source) {
  const { name, files, dependencies } = manifest(join(ROOT, source));
  const target = join(project, 'node_modules', name);
  mkdirSync(target, { recursive: true });
  execFileSync('cp', ['-R', ...['package.json', ...files].map((file) => join(ROOT, source, file)), target]);
  for (const dependency of Object.keys(dependencies).filter((key) => !key.startsWith('@meldeweg/'))) {
    mkdirSync(dirname(join(target, 'node_modules', dependency)), { recursive: true });
    symlinkSync(join(ROOT, 'node_modules', dependency), join(target, 'node_modules', dependency));
  }
  return target;
}
