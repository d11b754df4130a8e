import { Bus, type Dispatch, type SendOutcome, UnavailableError, WorkQueue } from '@meldeweg/bus';
import {
  asSent,
  ErrorCode,
  fromUcri,
  isGroupOid,
  MAX_BODY_BYTES,
  type Refusal,
  typeNameOf,
  type UnaddressedEnvelope,
  unknownDestination,
  type VidalEnvelope,
  type VidalRefusal,
} from '@meldeweg/protocol';
import { Directory, Log, Metrics, Recorder, Settings } from '@meldeweg/service';
import { Database, enqueue, type Enqueued, ID_TAKEN, mailboxOf, type RoutedPosting } from '@meldeweg/store';
import { Injectable } from '@nestjs/common';
import { Distribution } from './distribution';
import { MirrorWait } from './mirror-wait';
import { type Denials, type Intent, Permissions } from './permissions';
import { Planner } from './planner';
import { asUcriRefusal } from './ucri-refusal';

/** Takes UCRI2 messages in: finds the recipient, commits to Postgres, and only then wakes whoever waits. */
@Injectable()
export class Intake {
  private readonly receipts: WorkQueue;
  private readonly accepted;

  constructor(
    private readonly db: Database,
    private readonly bus: Bus,
    private readonly directory: Directory,
    private readonly settings: Settings,
    private readonly permissions: Permissions,
    private readonly planner: Planner,
    private readonly distribution: Distribution,
    private readonly mirrorWait: MirrorWait,
    private readonly recorder: Recorder,
    private readonly log: Log,
    metrics: Metrics,
  ) {
    this.receipts = new WorkQueue(bus, 'receipt');
    this.accepted = metrics.counter('messages_accepted_total', 'Messages committed to a mailbox or buffer.', [
      'origin',
    ]);
    for (const origin of ['client', 'partner']) this.accepted.inc({ origin }, 0);
  }

  async accept(dispatches: Dispatch[]): Promise<SendOutcome[]> {
    // A partner would not know what to do with the receipts of a group's members.
    const groups = await this.planner.groupsAmong(
      dispatches.flatMap(({ origin, destination }) => (origin ? [] : destination)),
    );
    const isForGroup = ({ origin, destination }: Dispatch) => !origin && groups.has(destination);
    const single = dispatches.filter((dispatch) => !isForGroup(dispatch));
    const [ofSingle, ofGroups] = await Promise.all([
      this.toSingle(single),
      Promise.all(dispatches.filter(isForGroup).map((dispatch) => this.spread(dispatch, false))),
    ]);
    return dispatches.map((dispatch) => (isForGroup(dispatch) ? ofGroups : ofSingle).shift() as SendOutcome);
  }

  private async toSingle(dispatches: Dispatch[]): Promise<SendOutcome[]> {
    const byRegistry = () =>
      dispatches.map((dispatch) => {
        const ofAddress = this.refusal(dispatch);
        return { dispatch, ofAddress, denials: this.permissions.byRights(intentOf(dispatch), [dispatch.destination]) };
      });
    let judged = byRegistry();
    if (judged.some(({ ofAddress, denials }) => ofAddress ?? denials.size > 0)) {
      // The recipient or a right may be newer than this process's copy of the registry.
      await this.directory.refresh();
      judged = byRegistry();
    }
    const refusals = this.settings.site.policy
      ? await Promise.all(judged.map(async (one) => one.ofAddress ?? this.byPolicy(one.dispatch, one.denials)))
      : judged.map(({ ofAddress, denials }) => ofAddress ?? denial(denials));

    const admitted = dispatches.filter((_, index) => !refusals[index]);
    const routed = this.recorder.hasRules
      ? (await Promise.all(admitted.map((dispatch) => this.routeWithRecords(dispatch)))).flat()
      : admitted.map((dispatch) => this.route(dispatch));
    const outcomes = await this.storeMirrored(routed);
    const following = admitted.flatMap((dispatch, index) => {
      const outcome = outcomes[index];
      if ((outcome && 'code' in outcome) || !this.hasFollowableTag(dispatch)) return [];
      return this.spread(dispatch, true).then((refusal) => (outcomes[index] = refusal ?? outcome ?? null));
    });
    await Promise.all(following);
    return refusals.map((refusal) => refusal ?? (outcomes.shift() as SendOutcome));
  }

  private async byPolicy(dispatch: Dispatch, byRights: Denials): Promise<Refusal | undefined> {
    try {
      return denial(await this.permissions.denials(intentOf(dispatch), [dispatch.destination], byRights));
    } catch (error) {
      if (error instanceof UnavailableError) return { code: ErrorCode.internal, message: error.message };
      throw error;
    }
  }

  private hasFollowableTag({ source, origin, tags }: Dispatch): boolean {
    return !origin && tags !== undefined && this.directory.rights.followable({ oid: source }, tags).length > 0;
  }

  /** To a group, or to the followers of its tags, a UCRI2 message goes as a VIDaL message does. */
  private async spread(dispatch: Dispatch, isForFollowers: boolean): Promise<Refusal | null> {
    const { account, trace } = dispatch;
    const report = await this.distribution.ship({ envelope: this.asVidal(dispatch), account, trace, isForFollowers });
    return 'code' in report && (!isForFollowers || report.code === 'unavailable') ? plain(report) : null;
  }

  private asVidal(dispatch: Dispatch): VidalEnvelope {
    return {
      ...fromUcri(JSON.parse(dispatch.envelope) as UnaddressedEnvelope, dispatch.destination),
      priority: this.priorityOf(dispatch),
      sourceName: this.directory.addresses.resolve(dispatch.source)?.entry?.systemName,
    };
  }

  private priorityOf({ source, type, wrapped }: Dispatch): number {
    const priority = wrapped?.priority ?? this.settings.site.messageTypes.get(typeNameOf(type))?.priority ?? 0;
    return priority && this.directory.rights.capped(priority, this.permissions.party(source));
  }

  private refusal(dispatch: Dispatch): Refusal | undefined {
    const { addresses } = this.directory;
    const { envelope, destination } = dispatch;
    if (isGroupOid(destination) && addresses.ownerOf(destination) && !addresses.participant(destination))
      return unknownDestination(destination);
    // What has been filled in counts at the partner, whose refusal a sender without receipts would never hear of.
    const isTooLarge =
      envelope.length > MAX_BODY_BYTES / 4 &&
      addresses.resolve(destination)?.partner &&
      Buffer.byteLength(asSent(envelope, destination)) > MAX_BODY_BYTES;
    const message = `for a partner, the envelope must fit ${MAX_BODY_BYTES} bytes with messageId, sentDate, timeout and ack`;
    return addresses.refusal(dispatch) ?? (isTooLarge ? { code: ErrorCode.invalidRequest, message } : undefined);
  }

  private route(dispatch: Dispatch): RoutedPosting {
    const { destination } = dispatch;
    const quota = this.directory.quotaFor(destination, this.settings.site.limits);
    const { partner: via, node } = this.directory.addresses.resolve(destination) ?? {};
    return { via, node, quota, priority: this.priorityOf(dispatch), ...dispatch };
  }

  private async routeWithRecords(dispatch: Dispatch): Promise<RoutedPosting[]> {
    const { postings, records } = await this.recorder.record(this.asVidal(dispatch), [dispatch.destination]);
    return [
      { ...this.route(dispatch), records },
      ...postings.map((record) => ({ ...record, isRecord: true as const })),
    ];
  }

  /** Gives an outcome for each posting that is no record. */
  private async storeMirrored(postings: RoutedPosting[]): Promise<SendOutcome[]> {
    try {
      // What goes to a partner is this site's alone.
      return await (postings.every(({ via }) => via)
        ? this.store(postings)
        : this.mirrorWait.around(() => this.store(postings)));
    } catch (error) {
      if (!(error instanceof UnavailableError)) throw error;
      return postings.filter(isMessage).map(() => ({
        code: ErrorCode.internal,
        message: `${error.message}; try again, and keep the messageId`,
      }));
    }
  }

  private async store(postings: RoutedPosting[]): Promise<SendOutcome[]> {
    const { outcomes, receipts } = await enqueue(this.db, postings);
    const stored = postings.filter((_, index) => outcomes[index] === 'stored');
    const fromPartners = stored.filter(({ origin }) => origin).length;
    this.accepted.inc({ origin: 'partner' }, fromPartners);
    this.accepted.inc({ origin: 'client' }, stored.filter(isMessage).length - fromPartners);
    this.bus.announceFilled(stored.map(mailboxOf));
    this.receipts.publish(receipts);
    return postings.flatMap((posting, index) =>
      isMessage(posting) ? [this.answer(posting, outcomes[index] as Enqueued)] : [],
    );
  }

  private answer(posting: RoutedPosting, outcome: Enqueued): SendOutcome {
    if (outcome === 'stored') return null;
    if (outcome === 'taken') return { code: ErrorCode.invalidRequest, message: ID_TAKEN };
    if (outcome !== 'full') return outcome;
    this.log.trouble('a mailbox is full', undefined, { oid: posting.destination });
    const what = posting.via
      ? `the buffer for ${posting.destination} at the partner ${posting.via}`
      : `the mailbox of ${posting.destination}`;
    return { code: ErrorCode.internal, message: `${what} is full` };
  }
}

const isMessage = ({ isRecord }: RoutedPosting) => !isRecord;

function intentOf({ source, type, tags = [], wrapped }: Dispatch): Intent {
  return { source, type: wrapped?.type ?? typeNameOf(type), tags };
}

function denial(denials: Denials): Refusal | undefined {
  const [first] = denials.values();
  return first && plain(first);
}

function plain(refusal: VidalRefusal): Refusal {
  const { code, message } = asUcriRefusal(refusal);
  return { code, message };
}
