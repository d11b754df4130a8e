import { ClientError, type IncomingVidalMessage, RefusedError, shapeFault, type VidalClient } from '@meldeweg/client';
import { isSitesOwn, platformType } from '@meldeweg/protocol';
import type { Log } from '@meldeweg/service';

/** The asker is told its code and message. */
export class Declined extends Error {
  constructor(
    readonly code: 'invalid' | 'unsupported' | 'forbidden' | 'not-found' | 'conflict' | 'too-large' | 'unavailable',
    reason: string,
  ) {
    super(reason);
  }
}

export type Answerers = Record<string, (question: never, message: IncomingVidalMessage) => unknown>;

/** Answers each question of one app, with a result or an error. No question can hold up those behind it. `askers` are all who may ask. */
export function answering(
  { client, log, askers }: { client: VidalClient; log: Log; askers?: string[] },
  app: { id: string; questions: Record<string, { question: object }> },
  answerers: Answerers,
): (message: IncomingVidalMessage) => Promise<void> {
  const replyTo = async (message: IncomingVidalMessage) => {
    const name = Object.keys(app.questions).find((one) => message.envelope.type === `${app.id}/${one}`);
    const [schema, answerer] = name === undefined ? [] : [app.questions[name]?.question, answerers[name]];
    try {
      if (!schema || !answerer) throw new Declined('unsupported', `it takes the questions of ${app.id} alone`);
      if (askers && !askers.includes(message.envelope.source))
        throw new Declined('forbidden', `${message.envelope.source} may not ask this endpoint`);
      const fault = shapeFault(schema, message.data);
      if (fault) throw new Declined('invalid', fault);
      return { result: await answerer(message.data as never, message) };
    } catch (error) {
      if (error instanceof Declined) return { code: error.code, reason: error.message };
      log.trouble('a question could not be answered', error, { app: app.id });
      return { code: 'unavailable', reason: 'it cannot answer just now' };
    }
  };

  return async (message) => {
    const { type, source, destination, destinations } = message.envelope;
    // A wildcard has met it by chance.
    if (!destinations.some(({ address }) => address === destination)) return;
    // Two endpoints must not answer each other's errors for ever.
    if (isSitesOwn(type) || type === platformType('error') || type === platformType('answer')) return;
    await client.answer(message, await replyTo(message)).catch(async (error: unknown) => {
      const isFull = error instanceof RefusedError && error.problem?.code === 'full';
      if (error instanceof ClientError && error.retryable && !isFull) throw error;
      log.trouble('an answer could not be sent', error, { app: app.id, oid: source });
      await client.refuse(message, 'its answer could not be sent to you');
    });
  };
}
