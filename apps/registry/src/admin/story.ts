import { ErrorCode } from '@meldeweg/protocol';
import type { Attempt } from '@meldeweg/store';

/** The way of one attempt of a message, as its events. */
export function story(attempt: Attempt) {
  const { messageId, source, destination, ack, bytes, sequenceId, origin, via, passedAt, endedAt, ending, deadline } =
    attempt;
  const [code, away] = [Number(attempt.errorCode) || undefined, via ?? attempt.node ?? undefined];
  const endings = {
    committed: via ? `as the partner ${via} reports` : attempt.node ? `as the node ${attempt.node} reports` : undefined,
    refused: whyRefused(attempt),
    expired: undefined,
  };
  const events = [
    {
      at: attempt.acceptedAt,
      event: 'accepted',
      via: origin ?? undefined,
      detail: origin ? `from the partner ${origin}` : undefined,
    },
    passedAt &&
      (away
        ? { at: passedAt, event: 'forwarded', via: away, detail: `to the ${via ? 'partner' : 'node'} ${away}` }
        : { at: passedAt, event: 'handed out', detail: `as number ${sequenceId}` }),
    // Without a receipt to wait for, being forwarded is its end.
    ending && ending !== 'forwarded' && { at: endedAt, event: ending, via: away, code, detail: endings[ending] },
  ];
  const waiting = deadline && {
    deadline,
    via: away,
    failures: attempt.failures || undefined,
    lastFailure: attempt.lastFailure ?? undefined,
  };
  return {
    messageId,
    source,
    destination,
    ack,
    bytes,
    sequenceId,
    node: attempt.node ?? undefined,
    events: events.filter(Boolean),
    waiting: waiting ?? undefined,
  };
}

function whyRefused({ via, node, errorCode }: Attempt): string {
  if (via) return `by the partner ${via}${errorCode ? ` with error ${errorCode}` : ''}`;
  if (node) return `by the node ${node} with error ${errorCode}`;
  if (Number(errorCode) === ErrorCode.unsupportedMessage) return 'by its recipient';
  return Number(errorCode) === ErrorCode.internal ? 'for its mailbox was full' : 'for its recipient has been killed';
}
