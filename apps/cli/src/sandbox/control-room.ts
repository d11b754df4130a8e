import { setTimeout as sleep } from 'node:timers/promises';
import {
  type ClientOptions,
  type IncomingMessage,
  isMessage,
  type OutgoingMessage,
  RefusedError,
  UcriClient,
  VidalClient,
} from '@meldeweg/client';
import { CLIENT_API_PATH, derivedId, type SendRequest, TRANSPORT_APP, VIDAL_API_PATH } from '@meldeweg/protocol';
import { type AppMessage, builtInApps } from '@meldeweg/schemas';
import { messageOf } from '@meldeweg/service';
import { answersTo } from './answers';

export const MANNERS = {
  answering: "answers each app's flow to its end",
  rejecting: 'takes the message, and answers "rejected"',
  late: 'takes the message and answers only after a delay',
  refused: 'never takes it: the receipt says 502, as when a partner refuses',
  duplicate: 'sends each answer again once you have committed it',
  offline: 'never polls: the receipt says 504 after the timeout',
};
export type Manner = keyof typeof MANNERS;

interface Part {
  manner: Manner;
  lateSeconds: number;
  say(this: void, text: string): unknown;
}

/** A simulated dispatch system. It is an ordinary client of the site. */
export class ControlRoom {
  private readonly client: UcriClient;
  /** What is to be sent again, by its id. */
  private readonly repeats = new Map<string, SendRequest>();

  constructor(
    private readonly profile: ClientOptions & { oid: string },
    private readonly part: Part,
  ) {
    this.client = new UcriClient(profile);
  }

  async work(signal: AbortSignal): Promise<void> {
    const { manner, say } = this.part;
    if (manner === 'offline') return this.client.close();
    await this.client
      .listen({
        ...{ destinations: [this.profile.oid], signal },
        // A vendor may be trying what a repeat does.
        handled: { has: () => false, add: () => undefined },
        maxMessages: 1,
        onMessage: (message) => this.take(message, signal),
        onUntrusted: ({ messageId }, cause) => say(`drops ${messageId}: ${cause}`),
        onError: (error) => signal.aborted || say(`has failed, and tries again: ${messageOf(error)}`),
      })
      .finally(() => this.client.close());
  }

  private async take(message: IncomingMessage, signal: AbortSignal): Promise<void> {
    const { manner, lateSeconds, say } = this.part;
    if (isMessage(message, TRANSPORT_APP.appId, '1.0', 'message_delivery_status'))
      return this.repeat(message.data.refMessageId);
    const { envelope, data, signed } = message;
    const { source, messageId, payload, signature } = envelope;
    say(
      `gets ${payload.appId}/${payload.schemaId} ${messageId} from ${source}, ${signed ? 'signed' : signature ? 'with a signature, but the registry has no key for it' : 'unsigned'}`,
    );
    if (manner === 'refused') return this.refuse(message);
    if (manner === 'late') await sleep(lateSeconds * 1000, undefined, { signal });
    if (data === undefined || !Object.hasOwn(builtInApps, payload.appId) || payload.appVersion !== '1.0') return;

    const { appId, appVersion, schemaId } = payload;
    const answers = answersTo(
      { appId, appVersion, schemaId, data } as AppMessage,
      manner === 'rejecting' ? 'rejected' : 'accepted',
    );
    // Two such rooms would echo for ever.
    for (const [index, answer] of envelope.tags?.includes('simulated') ? [] : answers.entries()) {
      const addressing = {
        source: this.profile.oid,
        destination: source,
        messageId: derivedId(messageId, index),
        tags: ['simulated'],
      };
      try {
        const sent = await this.client.send(
          { ...answer, ...addressing, ack: manner === 'duplicate' ? 'ALL' : 'NONE' } as OutgoingMessage,
          { signal },
        );
        if (manner === 'duplicate') this.repeats.set(sent.messageId, sent);
        say(`sends ${answer.schemaId} ${sent.messageId}`);
      } catch (error) {
        if (!(error instanceof RefusedError)) throw error;
        say(`cannot send ${answer.schemaId}: ${error.message}`);
      }
    }
  }

  private async repeat(messageId: string): Promise<void> {
    const sent = this.repeats.get(messageId);
    if (!sent) return;
    await this.client.sendEnvelope({ ...sent, ack: 'NONE' });
    this.repeats.delete(messageId);
    this.part.say(`sends ${messageId} again`);
  }

  /** UCRI2 gives a recipient no way to refuse, so this uses the other API. */
  private async refuse({ envelope }: IncomingMessage): Promise<void> {
    const client = new VidalClient({ ...this.profile, url: this.profile.url.replace(CLIENT_API_PATH, VIDAL_API_PATH) });
    await client.refuse(envelope, 'the sandbox refuses all that is sent to this OID').finally(() => client.close());
  }
}
