import { messageDigest, type VidalEnvelope } from '@meldeweg/protocol';
import { type ArchiveQuestion, archiveQuestions, type ArchiveResult } from '@meldeweg/schemas';
import { checkedResult } from '../shape';
import type { VidalClient } from '../vidal/client';
import type { AskOptions } from '../vidal/questions';
import { signingKeyOf } from './proof';

/** What an endpoint can ask of the archive at an OID. */
export class Archive {
  constructor(
    private readonly client: VidalClient,
    readonly oid: string,
  ) {}

  /** One page, oldest first, without payloads. */
  search(question: ArchiveQuestion<'search'> = {}, options?: AskOptions): Promise<ArchiveResult<'search'>> {
    return this.ask('search', question, options);
  }

  /** One page of a group's or tag's earlier messages. `signed` says whether the sender's key of that time proves one. */
  async history(question: ArchiveQuestion<'history'>, options?: AskOptions) {
    const { messages, ...page } = await this.ask('history', question, options);
    const verified = messages.map(async ({ envelope, senderKeys }) => ({
      envelope,
      signed: (await signingKeyOf(envelope, senderKeys)) !== undefined,
    }));
    return { ...page, messages: await Promise.all(verified) };
  }

  /** Plain JSON, for `verifyProof`. */
  proof(question: ArchiveQuestion<'proof'>, options?: AskOptions): Promise<ArchiveResult<'proof'>> {
    const { source, messageId, recipient } = question;
    return this.ask('proof', { source, messageId, recipient }, options);
  }

  /** Puts this endpoint's signature to a message: one that it has got, or a record's `digest` with source and id. */
  countersign(
    message: VidalEnvelope | Omit<ArchiveQuestion<'countersign'>, 'statement'>,
    statement?: string,
    options?: Omit<AskOptions, 'encrypt'>,
  ): Promise<ArchiveResult<'countersign'>> {
    const { source, messageId } = message;
    const digest = 'payload' in message ? messageDigest(message) : message.digest;
    return this.ask('countersign', { source, messageId, digest, statement }, options);
  }

  /** The newest checkpoint. Kept elsewhere, it later shows whether the chain has lost its end. */
  checkpoint(options?: AskOptions): Promise<ArchiveResult<'checkpoint'>> {
    return this.ask('checkpoint', {}, options);
  }

  private async ask<Name extends keyof typeof archiveQuestions>(
    name: Name,
    question: ArchiveQuestion<Name>,
    options?: AskOptions,
  ) {
    const result = await this.client.ask(this.oid, `vidal_archive/${name}`, question, options);
    return checkedResult<ArchiveResult<Name>>(archiveQuestions[name].result, result);
  }
}
