import { ErrorCode } from '@meldeweg/protocol';
import { ConnectionError, RefusedError } from '../errors';

const OUTAGE_STATUSES = [502, 503, 504];
/** These are about a recipient, and another access would say the same. */
const RECIPIENTS_PROBLEMS = ['full', 'no-answer'];
/** A full mailbox and a rate have the code of an outage, so only the words tell them apart. */
const LIMIT = /\bis full\b|\bno room for\b|\ba (second|minute)\b|\btoo many\b|\bopen polls already\b/i;

/** Whether a failure is one of the access, and not of the request. */
export function isOutage(error: unknown): boolean {
  if (error instanceof ConnectionError) return true;
  if (!(error instanceof RefusedError)) return false;
  if (error.code !== ErrorCode.internal && !OUTAGE_STATUSES.includes(error.status)) return false;
  return !RECIPIENTS_PROBLEMS.includes(error.problem?.code ?? '') && !LIMIT.test(error.message);
}

export function isRefusedLogin(error: unknown): boolean {
  return error instanceof RefusedError && !error.retryable && error.path.startsWith('/token');
}
