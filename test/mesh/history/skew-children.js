// Preloaded into a site whose clock is skewed. It gives its embedded Postgres a clean environment, which would undo that.
const childProcess = require('node:child_process');

const { spawn } = childProcess;
const skew = Object.fromEntries(Object.entries(process.env).filter(([name]) => /^(LD_PRELOAD|FAKETIME)/.test(name)));
childProcess.spawn = (command, args, options) =>
  spawn(command, args, command.endsWith('postgres') ? { ...options, env: { ...options.env, ...skew } } : options);
