import { WorkQueue } from '@meldeweg/bus';
import { type ErrorBody, ErrorCode, parseJson, UcriError, type VidalEnvelope } from '@meldeweg/protocol';
import type { Runtime } from '@meldeweg/service';
import {
  FACT_KINDS,
  factsCursor,
  listingDigests,
  markFilled,
  type MeshCopy,
  type MeshEnding,
  nodeBoxOf,
  plainCause,
  reviseFacts,
  takeCopies,
  takeEndings,
} from '@meldeweg/store';
import { Type } from '@sinclair/typebox';
import type { Advert } from '../backbone/adverts';
import { revise } from '../mirroring/revision';
import { fits } from '../shapes';
import { Admission, type Admitted } from './admission';
import type { Batch, Holdings } from './batch';
import { takeSection } from './sections';

/** How long after its deadline a refusal is remembered. */
const MARGIN_SECONDS = 600;
const Cause = Type.Object({
  code: Type.Integer({ minimum: 0, maximum: 999 }),
  reason: Type.String({ maxLength: 200 }),
  message: Type.Optional(Type.String({ maxLength: 2000 })),
});

export interface Sender extends Advert {
  node: string;
  isMirror: boolean;
}

/** Commits what another site hands over. Only the answer tells that site that it need not hand it over again. */
export class Inbox {
  private readonly receipts: WorkQueue;

  constructor(
    private readonly runtime: Pick<Runtime, 'db' | 'bus' | 'directory' | 'log'>,
    private readonly store: string,
  ) {
    this.receipts = new WorkQueue(runtime.bus, 'receipt');
  }

  async take(from: Sender, batch: Batch): Promise<Holdings> {
    const { db, bus, directory } = this.runtime;
    // First, for messages may concern what is new in them.
    const changes = [await this.takeFacts(from, batch)];
    for (const section of batch.sections ?? []) changes.push(await takeSection(db, from, from.isMirror, section));
    if (changes.includes(true)) {
      bus.announce('registry.changed', null);
      await directory.refresh();
    }

    // Without its registry it would refuse messages that its mirror takes.
    const isFilling = directory.isFilling && !from.isMirror;
    if (!isFilling) {
      this.receipts.publish(
        await takeEndings(
          db,
          { reporter: from.site },
          (batch.endings ?? []).flatMap((one) => this.placed(from, one)),
        ),
      );
      await this.takeCopies(from, batch);
      await this.takePassing(from, batch);
    }
    const factsSeq = from.isMirror ? await factsCursor(db, from.site, from.store) : '0';
    const isProbe = Object.keys(batch).length === 0;
    return { factsSeq, digests: isProbe ? await listingDigests(db, from.node) : {}, isFilling };
  }

  private async takeFacts({ site, store, isMirror }: Sender, { facts }: Batch): Promise<boolean> {
    if (!facts || !isMirror) return false;
    const { db } = this.runtime;
    // It would be lost for good if it were passed over, so it waits until this site has been upgraded.
    if (facts.list.some(({ kind }) => !FACT_KINDS.includes(kind))) throw new Error('a mirror runs a later release');
    const incoming = { site, store, seq: facts.seq, facts: facts.list };
    const hasChanged = await reviseFacts(db, (known, fact) => revise(this.store, known, fact), incoming);
    return (facts.isAll && (await markFilled(db))) || hasChanged;
  }

  /** With the mailbox that its message has here. Another node can only tell of what it has sent or been sent. */
  private placed({ node, isMirror }: Sender, ending: MeshEnding): (MeshEnding & { mailbox: string })[] {
    const { addresses } = this.runtime.directory;
    const away = addresses.awayOf(ending.recipient);
    if (!isMirror && away !== node && addresses.nodeOf(ending.source) !== node) return [];
    const parsed = parseJson(ending.cause ?? '');
    const cause = 'value' in parsed && fits(Cause, parsed.value) ? plainCause(parsed.value) : undefined;
    return [{ ...ending, cause, mailbox: away === undefined ? ending.recipient : nodeBoxOf(away) }];
  }

  private async takeCopies(from: Sender, { copies: given = [], bodies: givenBodies = {} }: Batch): Promise<void> {
    const { db, bus, directory, log } = this.runtime;
    if (given.length === 0) return;
    const { copies, bodies, refused }: Admitted = from.isMirror
      ? { copies: given, bodies: givenBodies as Record<string, VidalEnvelope>, refused: [] }
      : await new Admission(from.node, directory.addresses, bus).ofCopies(given, givenBodies);
    const { filled, clashing, receipts } = await takeCopies(db, from.site, copies, bodies);
    bus.announceFilled(filled);
    this.receipts.publish(receipts);
    // A mirror has it still, and hands it out itself.
    if (from.isMirror) return;

    const clash = new UcriError(ErrorCode.invalidRequest, 'messageId belongs to a waiting message with other content')
      .body;
    const refusals = [...refused, ...clashing.map((copy) => ({ copy, cause: clash }))];
    if (refusals[0])
      log.trouble("another site's message is refused", undefined, {
        site: from.site,
        cause: refusals[0].cause.message,
      });
    await takeEndings(
      db,
      { refusedNode: from.node },
      refusals.map(({ copy, cause }) => refusalOf(copy, cause)),
    );
  }

  private async takePassing({ node, isMirror }: Sender, { passing = [] }: Batch): Promise<void> {
    const { bus, directory } = this.runtime;
    for (const { envelope, recipients: named } of passing) {
      const recipients = isMirror
        ? named
        : await new Admission(node, directory.addresses, bus).ofPassing(envelope, named);
      bus.announcePassing({ recipients, envelope, isFromMesh: true });
    }
  }
}

function refusalOf({ source, messageId, digest, recipient, attempt, seconds }: MeshCopy, cause: ErrorBody) {
  const outcome = { ending: 'refused' as const, cause: plainCause(cause), keepSeconds: seconds + MARGIN_SECONDS };
  return { source, messageId, digest, recipient, attempt, mailbox: recipient, ...outcome };
}
