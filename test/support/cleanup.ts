const steps = [];

/** Runs at the end of the test file, last first. */
export function atEnd(step) {
  steps.push(step);
}

export async function cleanUp() {
  while (steps.length > 0) await steps.pop()();
}

/** For a script outside Jest: it cleans up at its end, also when it is interrupted. */
export function runScript(main) {
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => void cleanUp().finally(() => process.exit(1)));
  void main().finally(cleanUp);
}
