import fc from 'fast-check';

/**
 * Steps with `count` faults in all. They are dealt from shuffled decks, so that each comes before any comes again. One step
 * in five has two at once. A step lasts up to `longestMs`.
 */
export function schedule(faults, { seed, count, longestMs }) {
  const sample = (arbitrary, numRuns) => fc.sample(fc.noBias(arbitrary), { seed, numRuns });
  const deck = fc.shuffledSubarray(faults, { minLength: faults.length });
  const dealt = sample(deck, Math.ceil(count / faults.length))
    .flat()
    .slice(0, count);
  const draws = sample(fc.record({ holdMs: fc.integer({ min: 100, max: longestMs }), fifth: fc.nat(4) }), count);
  const steps = [];
  while (dealt.length > 0) {
    const { holdMs, fifth } = draws[steps.length];
    const [one, other] = dealt.map(({ target }) => target);
    // A service that starts needs both servers.
    const fit = one && other && one !== other && !dealt.slice(0, 2).some(({ name }) => name.startsWith('skew'));
    steps.push({ holdMs, faults: dealt.splice(0, fifth === 0 && fit ? 2 : 1) });
  }
  return steps;
}
