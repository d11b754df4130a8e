// What processes cost, as Linux counts it.
import { readFileSync } from 'node:fs';
import { recordedPid } from '../support/processes';

const MICROSECONDS_PER_TICK = 10_000;

/** Processor time in user and kernel mode, with that of the children which have ended. */
function microseconds(pid) {
  try {
    const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ').at(-1).split(' ');
    return fields.slice(11, 15).reduce((sum, ticks) => sum + ticks * MICROSECONDS_PER_TICK, 0);
  } catch {
    // A Postgres worker that has just ended now counts for its parent.
    return 0;
  }
}

/** `VmRSS` is what a process holds now, and `VmHWM` the most that it has held. */
export function megabytes(pid, field) {
  const [, kibibytes] = new RegExp(`${field}:\\s+(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'utf8'));
  return Math.round((kibibytes * 1024) / 1e6);
}

/** Not by `ps`: starting a program stalls a load that holds thousands of connections. */
export function postgresOf(dataDir) {
  const pid = recordedPid(dataDir, 'postgres');
  return [pid, ...readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').trim().split(' ')];
}

/** The processes of a site under `meldeweg up`, and this one, which is the load. */
export const partsOf = ({ process: { pid }, dataDir }) => ({
  Node: () => [pid],
  Postgres: () => postgresOf(dataDir),
  NATS: () => [recordedPid(dataDir, 'nats')],
  load: () => [process.pid],
});

/** Starts to measure. The function returned gives the microseconds of each part since, for each of `count` messages. */
export function meter(parts) {
  const read = (name) => parts[name]().reduce((sum, pid) => sum + microseconds(pid), 0);
  const before = Object.keys(parts).map((name) => [name, read(name)]);
  return (count) => Object.fromEntries(before.map(([name, was]) => [name, Math.round((read(name) - was) / count)]));
}
