import { ConnectionError } from '../errors';
import type { Access } from './access-list';

const PATIENCE_MS = 2000;
const STEP_MS = 250;

/** A cheap request. Resolves with whether the access is fully in service, and rejects as any request does. */
export type Probe = (access: Access, signal: AbortSignal) => Promise<boolean>;

export interface Finding {
  serves: boolean;
  error?: unknown;
}

/** The time is counted in steps, so that a handler which blocks this process does not pass for a silent access. */
export async function examine(access: Access, probe: Probe): Promise<Finding> {
  const patience = new AbortController();
  let waitedMs = 0;
  const steps = setInterval(() => {
    if ((waitedMs += STEP_MS) < PATIENCE_MS) return;
    patience.abort(new ConnectionError(`${access.url} has been silent for ${PATIENCE_MS} ms`, true));
  }, STEP_MS);
  try {
    return { serves: await probe(access, patience.signal) };
  } catch (error) {
    return { serves: false, error };
  } finally {
    clearInterval(steps);
  }
}
