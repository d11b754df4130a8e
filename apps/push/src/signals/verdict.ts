import { type Answer, retryAfterOf } from '@meldeweg/endpoint';

/** `gone`: the address is dead. `refused`: trying again would not help. */
export type Verdict =
  { is: 'sent' | 'gone' } | { is: 'refused'; status: number } | { is: 'later'; status: number; seconds?: number };

export function verdictOf(answer: Answer, isGone: boolean): Verdict {
  const { status } = answer;
  if (status >= 200 && status < 300) return { is: 'sent' };
  if (isGone) return { is: 'gone' };
  return status === 429 || status >= 500
    ? { is: 'later', status, seconds: retryAfterOf(answer) }
    : { is: 'refused', status };
}

/** Seconds for which a push service keeps a signal. An alarm that is older is still there to fetch. */
export const SIGNAL_LIFETIME = 3600;
