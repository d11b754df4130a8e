// Preloaded into the commands that the tests start. They start hundreds, and each would compile the same 1,600 files anew.
// Node 22 has this built in, as NODE_COMPILE_CACHE. TEST_CODE_CACHE names the file, which global-setup.js fills.
const { existsSync, readFileSync, renameSync, writeFileSync } = require('node:fs');
const Module = require('node:module');
const { dirname } = require('node:path');
const v8 = require('node:v8');
const { Script } = require('node:vm');

// As engine.ts does. Code is only taken under the flags that it was made under.
v8.setFlagsFromString('--wasm-tiering-budget=100000000 --heap-growing-percent=60 --no-incremental-marking-task');
// They live too briefly for optimising to pay.
v8.setFlagsFromString('--no-opt --no-parallel-scavenge --no-flush-bytecode');
const file = process.env.TEST_CODE_CACHE;
const isFilling = !existsSync(file);
const { code, paths } = isFilling ? { code: new Map(), paths: new Map() } : v8.deserialize(readFileSync(file));
const scripts = new Map();

const resolve = Module._resolveFilename;
Module._resolveFilename = (request, parent, isMain, options) => {
  if (options?.paths || !parent?.path) return resolve.call(Module, request, parent, isMain, options);
  const key = `${parent.path} ${request}`;
  if (!paths.has(key)) paths.set(key, resolve.call(Module, request, parent, isMain, options));
  return paths.get(key);
};

const compile = Module.prototype._compile;
Module.prototype._compile = function (source, filename, format) {
  const isPlain = isFilling
    ? format !== 'module' && !/^#!|^(export|import) |[=(,] ?(await )?import\(['"`a-z]/m.test(source)
    : code.has(filename);
  if (!isPlain) return compile.call(this, source, filename, format);
  const script = new Script(Module.wrap(source), { filename, cachedData: code.get(filename) });
  if (isFilling) scripts.set(filename, script);
  const load = Object.assign((id) => this.require(id), {
    resolve: (id, options) => Module._resolveFilename(id, this, false, options),
    ...{ main: require.main, cache: require.cache, extensions: require.extensions },
  });
  return script.runInThisContext().call(this.exports, this.exports, load, this, filename, dirname(filename));
};

// At the end, so that it has the functions that have run.
process.on('exit', () => {
  if (!isFilling) return;
  for (const [filename, script] of scripts) code.set(filename, script.createCachedData());
  writeFileSync(`${file}.new`, v8.serialize({ code, paths }));
  renameSync(`${file}.new`, file);
});
