// npm run chaos -- [--seed 1] [--messages 1000000] [--faults 104]
import { parseArgs } from 'node:util';
import { runScript } from '../support/cleanup';
import { faketime } from '../support/faketime';
import { check } from './check';
import { play } from './play';
import { canMount } from './small-disk';
import { Stage } from './stage';

async function main() {
  const option = (value) => ({ type: 'string', default: value });
  const { values } = parseArgs({ options: { seed: option('1'), messages: option('1000000'), faults: option('104') } });
  const [seed, messages, count] = ['seed', 'messages', 'faults'].map((name) => {
    if (!/^\d+$/.test(values[name])) throw new Error(`--${name} takes a whole number`);
    return Number(values[name]);
  });
  const hasSmallDisk = canMount();
  if (!hasSmallDisk) console.log('SKIPPED: a full disk, which needs the right to mount');
  if (!faketime) console.log('SKIPPED: skewed clocks, which need faketime');

  const stage = await Stage.start({ hasNeighbours: true, hasSmallDisk });
  const tell = ({ what, holdMs, recoveryMs, accepted }) =>
    console.log(`${what}, for ${holdMs} ms; all flows ${recoveryMs} ms later; ${accepted} accepted`);
  const history = await play(stage, { seed, messages, count, longestMs: 7000, load: { inFlight: 16 }, tell });
  const breaches = check(history, await stage.remains());

  const sum = (of) => history.streams.reduce((total, stream) => total + of(stream), 0);
  console.table({
    seed,
    faults: count,
    accepted: history.accepted,
    'failed requests': history.failures,
    'delivered again': sum(({ arrivals }) => arrivals.length - new Set(arrivals).size),
    expired: sum(({ endings }) => endings.filter(([, how]) => how === 'expired').length),
    receipts: sum(({ receipts }) => receipts.length),
    breaches: breaches.length,
  });
  for (const breach of breaches.slice(0, 50)) console.error(`promise ${breach}`);
  if (breaches.length > 0) process.exitCode = 1;
}

runScript(main);
