export const percentile = (samples, share) =>
  samples.toSorted((a, b) => a - b)[Math.min(Math.floor(samples.length * share), samples.length - 1)];
export const median = (samples) => percentile(samples, 0.5);
export const tenths = (value) => Number(value.toFixed(1));

/** The median, and the range in brackets. */
export function spread(samples, round = Math.round) {
  return `${round(median(samples))} (${round(Math.min(...samples))} to ${round(Math.max(...samples))})`;
}

export const medianAndSlowest = (times) => ({
  'median ms': Math.round(median(times)),
  'slowest ms': Math.round(Math.max(...times)),
});

/** The results of running `work` so many times, one after the other. */
export async function repeat(times, work) {
  const results = [];
  while (results.length < times) results.push(await work(results.length));
  return results;
}
