// Builds a private workspace, file by file and without its types, which `npm run typecheck` checks for all at once.
const { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } = require('node:fs');
const { dirname, join } = require('node:path');
const { transpileModule } = require('typescript');
const { compilerOptions } = require('../tsconfig.base.json');

rmSync('dist', { recursive: true, force: true });
for (const file of readdirSync('src', { recursive: true }).filter((name) => name.endsWith('.ts'))) {
  const fileName = join('src', file);
  const target = join('dist', file.replace(/ts$/, 'js'));
  mkdirSync(dirname(target), { recursive: true });
  writeFileSync(target, transpileModule(readFileSync(fileName, 'utf8'), { fileName, compilerOptions }).outputText);
}
