import { spawnSync } from 'node:child_process';

/** The path of libfaketime, if it is installed. */
export const faketime = spawnSync('faketime', ['-m', '-f', '+0', 'printenv', 'LD_PRELOAD'], {
  encoding: 'utf8',
}).stdout?.trim();

/**
 * The environment of a process whose clock is off by `offset`, such as `+3h`. Postgres must only be set ahead: set back, it
 * sometimes sees the true time in a signal handler, and its timeouts fire.
 */
export const skewedBy = (offset) => ({ LD_PRELOAD: faketime, FAKETIME: offset, FAKETIME_DONT_FAKE_MONOTONIC: '1' });
