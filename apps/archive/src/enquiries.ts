import { type IncomingVidalMessage, RefusedError } from '@meldeweg/client';
import { Declined, EndpointRuntime } from '@meldeweg/endpoint';
import { matchesPattern } from '@meldeweg/protocol';
import type { ArchiveQuestion, ArchiveResult } from '@meldeweg/schemas';
import { Injectable } from '@nestjs/common';
import { Chain } from './chain';
import { recordOf, term } from './filing';
import { entryOf } from './intake';
import { Shelf } from './shelf';

const PAGE = { limit: 100, bytes: 4 * 1024 * 1024 };
const PROOF = { limit: 20_000, bytes: 12 * 1024 * 1024 };

/** What the archive answers, and to whom. */
@Injectable()
export class Enquiries {
  constructor(
    private readonly runtime: EndpointRuntime<'archive'>,
    private readonly shelf: Shelf,
    private readonly chain: Chain,
  ) {}

  async search(
    { oid, tag, incident, type, ...page }: ArchiveQuestion<'search'>,
    asker: string,
  ): Promise<ArchiveResult<'search'>> {
    const terms = [
      this.readableBy(asker),
      ...(oid === undefined ? [] : [[term.party(oid), term.address(oid)]]),
      ...(tag === undefined ? [] : [[term.tag(tag)]]),
      ...(incident === undefined ? [] : [[term.incident(incident)]]),
      ...(type === undefined ? [] : [[term.type(type)]]),
    ];
    const { found, next } = await this.shelf.find({ ...PAGE, ...page, terms });
    return {
      found: found.map(({ seq, keepUntil, entry }) => {
        const { acceptedAt, message, digest, size, recipients, incidents } = recordOf(entry.envelope);
        const isWhole = message.payload !== undefined;
        return {
          seq,
          acceptedAt,
          keepUntil,
          isWhole,
          message: { ...message, payload: undefined },
          digest,
          size,
          recipients,
          incidents,
        };
      }),
      next,
    };
  }

  /** The site judges each message as if it were sent now. What was for the asker at the time needs no such word. */
  async history({ group, tag, ...page }: ArchiveQuestion<'history'>, asker: string): Promise<ArchiveResult<'history'>> {
    const wanted = group === undefined ? term.tag(tag ?? '') : term.address(group);
    const { found, next } = await this.shelf.find({ ...PAGE, ...page, terms: [[wanted]] });
    const records = found.map(({ entry }) => recordOf(entry.envelope));
    const headings = records.map(({ message: { source, type, tags } }) => ({ source, type, tags }));
    const allowed = await this.runtime.platform
      .client()
      .clear({ reader: asker, group, tag, messages: headings })
      .catch((error: unknown) => {
        if (!(error instanceof RefusedError) || error.retryable || !error.problem) throw error;
        throw new Declined(error.status === 403 ? 'forbidden' : 'invalid', error.problem.detail);
      });
    // A message can have several records: whole and as metadata, or from several sites.
    const given = new Map<string, ArchiveResult<'history'>['messages'][number] | undefined>();
    for (const [index, { message, recipients, senderKeys, digest, reached }] of records.entries()) {
      const { payload, source, secure } = message;
      const isOpen = allowed[index] && !secure && (group === undefined || reached.includes(group));
      const mayHave = isOpen || source === asker || recipients.includes(asker);
      given.set(
        digest,
        mayHave && payload !== undefined ? { envelope: { ...message, payload }, senderKeys } : given.get(digest),
      );
    }
    const messages = [...given.values()].filter((message) => message !== undefined);
    return { messages, withheld: given.size - messages.length, next };
  }

  async proof(
    { source, messageId, recipient }: ArchiveQuestion<'proof'>,
    asker: string,
  ): Promise<ArchiveResult<'proof'>> {
    const records = await this.recordsOf(source, messageId, asker);
    // How it went with others is for its sender to know, and for those above the sender or them.
    const knowsAll = source === asker || this.isOver(asker, source);
    const parties = records.flatMap(({ entry }) => recordOf(entry.envelope).recipients);
    const shown = knowsAll
      ? [recipient]
      : parties.filter((oid) => (recipient ?? oid) === oid && (oid === asker || this.isOver(asker, oid)));
    const terms = records.flatMap(({ entry: { envelope } }) => [
      ...shown.map((oid) => term.outcomes(envelope.messageId, oid)),
      term.countersignatures(recordOf(envelope).digest),
    ]);
    const { found, next } = await this.shelf.find({ ...PROOF, terms: [terms] });
    if (next !== undefined) throw new Declined('too-large', 'it has too many receipts for one proof; name a recipient');
    const stretches = await this.shelf.stretches([...records, ...found]);
    return { format: 'meldeweg-proof-1', source, messageId, archiveKey: this.runtime.keys.publicKey, stretches };
  }

  async countersign(
    { source, messageId, digest }: ArchiveQuestion<'countersign'>,
    question: IncomingVidalMessage,
  ): Promise<ArchiveResult<'countersign'>> {
    const asker = question.envelope.source;
    if (!this.isOver(asker, source) || asker === source)
      throw new Declined('forbidden', `${asker} is no authority over ${source}`);
    if (
      !question.signed ||
      question.encrypted ||
      question.envelope.encoding !== 'utf8' ||
      !question.envelope.payload.startsWith('{')
    )
      throw new Declined('invalid', 'a countersignature is a signed question in plain JSON');
    const [record] = (await this.recordsOf(source, messageId, asker))
      .filter(({ entry }) => recordOf(entry.envelope).digest === digest)
      .sort((a, b) => b.keepUntil.localeCompare(a.keepUntil));
    if (!record) throw new Declined('invalid', 'the digest is not that of the message in the archive');
    const { envelope } = record.entry;
    const [seq = 0] = await this.chain.append([
      { entry: entryOf(question), keepDays: recordOf(envelope).keepDays, belongsTo: envelope.messageId },
    ]);
    return { seq };
  }

  async checkpoint(): Promise<ArchiveResult<'checkpoint'>> {
    return { checkpoint: await this.chain.newestCheckpoint(), archiveKey: this.runtime.keys.publicKey };
  }

  /** What the asker may not read does not exist for it. */
  private async recordsOf(source: string, messageId: string, asker: string) {
    const { found } = await this.shelf.find({
      ...PROOF,
      terms: [[term.message(source, messageId)], this.readableBy(asker)],
    });
    if (found.length === 0) throw new Declined('not-found', `the archive has no such message that ${asker} may read`);
    return found;
  }

  private readableBy(asker: string): string[] {
    return [asker, ...this.under(asker)].map(term.party);
  }

  private isOver(authority: string, oid: string): boolean {
    return this.under(authority).some((pattern) => matchesPattern(pattern, oid));
  }

  private under(authority: string): string[] {
    return (this.runtime.section.authorities ?? []).flatMap(({ oid, over }) => (oid === authority ? over : []));
  }
}
