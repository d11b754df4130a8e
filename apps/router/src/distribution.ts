import { Batcher, Bus, UnavailableError, WorkQueue } from '@meldeweg/bus';
import {
  derivedId,
  MAX_TRANSIENT_BYTES,
  messageDigest,
  type Recipient,
  type Refused,
  type SendReport,
  type VidalEnvelope,
  VidalError,
  type VidalRefusal,
} from '@meldeweg/protocol';
import { Directory, Log, Metrics, type Recorded, Recorder, Settings } from '@meldeweg/service';
import { Database, fanOut, type FannedOut, ID_TAKEN, mailboxOf, sentBoxOf, type Spread } from '@meldeweg/store';
import { Injectable } from '@nestjs/common';
import { MirrorWait } from './mirror-wait';
import { type Order, type Plan, Planner } from './planner';
import { asUcriRefusal } from './ucri-refusal';

/** A message with more has a transaction of its own, and no smaller one waits for its turn. */
const FEW_COPIES = 20;

export interface Shipment extends Order {
  account: string;
  trace?: string;
  ucriSignatures?: Record<string, string>;
  keepCopy?: boolean;
  isDryRun?: boolean;
}

/** Gives each recipient of a message its copy, and only then wakes whoever waits. */
@Injectable()
export class Distribution {
  private readonly receipts: WorkQueue;
  private readonly batchers: Record<'small' | 'urgent' | 'large', Batcher<Spread, FannedOut>>;
  private readonly accepted;
  private readonly transient;

  constructor(
    private readonly db: Database,
    private readonly bus: Bus,
    private readonly directory: Directory,
    private readonly settings: Settings,
    private readonly planner: Planner,
    private readonly mirrorWait: MirrorWait,
    private readonly recorder: Recorder,
    private readonly log: Log,
    metrics: Metrics,
  ) {
    this.receipts = new WorkQueue(bus, 'receipt');
    const store = (spreads: Spread[]) => this.mirrorWait.around(() => this.store(spreads));
    const alone = { items: 1, inFlight: 2, patienceMs: 0, waitingItems: 200 };
    this.batchers = {
      small: new Batcher(store, { items: 100 }),
      urgent: new Batcher(store, alone),
      large: new Batcher(store, alone),
    };
    this.accepted = metrics.counter(
      'copies_accepted_total',
      'Copies of VIDaL messages committed to a mailbox or buffer.',
    );
    this.transient = metrics.counter('transient_messages_total', 'Messages of lifetime 0.');
  }

  /** A failure concerns this message alone, and not the others of its batch. */
  async ship(shipment: Shipment): Promise<SendReport | VidalRefusal> {
    try {
      return await this.distribute(shipment);
    } catch (error) {
      if (error instanceof VidalError) return error.refusal;
      this.log.trouble('a message could not be distributed', error);
      const detail = error instanceof UnavailableError ? error.message : 'the site cannot store this just now';
      return { code: 'unavailable', detail: `${detail}; try again, and keep the messageId` };
    }
  }

  private async distribute(shipment: Shipment): Promise<SendReport> {
    const plan = await this.planner.plan(shipment);
    const envelope = { ...shipment.envelope, destinations: plan.destinations };
    const { messageId, timestamp, priority, lifetime } = envelope;
    const report = { messageId, timestamp, priority, lifetime, ...plan, recipients: signed(shipment, plan) };
    if (shipment.isForFollowers && report.recipients.length === 0) return report;
    if (!shipment.isForFollowers) requireAddressee(report);
    if (lifetime === 0) this.pass(envelope, report, shipment.isDryRun);
    if (lifetime === 0 || shipment.isDryRun) return report;

    const recorded = await this.recorder.record(
      envelope,
      report.recipients.map(({ oid }) => oid),
      report.refused.map(({ address }) => address),
    );
    const spread = this.spread({ ...shipment, envelope }, report, recorded);
    const kind = spread.copies.length <= FEW_COPIES ? 'small' : priority > 0 ? 'urgent' : 'large';
    const outcome = await this.batchers[kind].add(spread, envelope.payload.length);
    if (outcome === 'taken') throw new VidalError('conflict', ID_TAKEN);
    const isSent = outcome.full.size < spread.copies.length;
    const full = spread.copies
      .filter((_, index) => outcome.full.has(index) && (isSent || index < spread.addressees))
      .map(({ destination }) => destination);
    if (full[0]) this.log.trouble('a mailbox is full', undefined, { oid: full[0] });
    const stored = {
      ...report,
      serial: outcome.serial,
      recipients: report.recipients.flatMap((recipient, index) => {
        const copyId = spread.copies[index]?.messageId;
        if (outcome.full.has(index)) return [];
        return recipient.partner && copyId !== messageId ? { ...recipient, messageId: copyId } : recipient;
      }),
      refused: [
        ...full.map((address): Refused => ({ address, code: 'full', detail: `there is no room for ${address}` })),
        ...report.refused,
      ],
    };
    if (!shipment.isForFollowers) requireAddressee(stored);
    return stored;
  }

  private pass(envelope: VidalEnvelope, { recipients }: Plan, isDryRun = false): void {
    if (envelope.ack !== 'NONE')
      throw new VidalError('invalid-request', 'a message of lifetime 0 can have no receipts');
    if (Buffer.byteLength(JSON.stringify(envelope)) > MAX_TRANSIENT_BYTES)
      throw new VidalError(
        'too-large',
        `a message of lifetime 0 must fit ${MAX_TRANSIENT_BYTES} bytes with its envelope`,
      );
    if (isDryRun) return;
    this.bus.announcePassing({ recipients: recipients.map(({ oid }) => oid), envelope });
    this.transient.inc();
  }

  private spread(
    { envelope, account, trace, ucriSignatures, keepCopy, isForFollowers }: Shipment,
    plan: Plan,
    { postings, records }: Recorded,
  ): Spread {
    const { messageId, source, destinations, ack, lifetime, ucri } = envelope;
    const { site } = this.settings;
    const only = destinations.length === 1 ? destinations[0]?.address : undefined;
    const copy = (oid: string, destination = oid) => ({
      destination,
      // A UCRM takes an id once from each sender, so each copy needs its own.
      messageId: destination === only ? messageId : derivedId(messageId, destination),
      quota: this.directory.quotaFor(oid, site.limits),
    });
    const copies: Spread['copies'] = plan.recipients.map(({ oid, form, partner, node, follows }) => ({
      ...{ ...copy(oid), via: partner, node, form, timeout: lifetime, account, trace, records },
      signature: form === 'ucri2' ? ucriSignatures?.[oid] : undefined,
      // A UCRI2 sender does not know of followers.
      ack: follows && ucri ? 'NONE' : ack,
    }));
    const sender = this.directory.addresses.ownerOf(source) ?? source;
    if (!ucri && (keepCopy ?? this.directory.termsOf(sender)?.keepSent))
      copies.push({ ...copy(sender, sentBoxOf(sender)), form: 'vidal', ack: 'NONE', timeout: site.vidal.sentLifetime });
    const tellsByReceipt = ucri && ack !== 'NONE' && !isForFollowers;
    return {
      envelope,
      digest: `${ack} ${envelope.priority} ${messageDigest({ ...envelope, timestamp: undefined }).slice(0, 32)}`,
      copies,
      addressees: plan.recipients.filter(({ follows }) => !follows || isForFollowers).length,
      records: postings,
      whenFull: tellsByReceipt ? asUcriRefusal({ code: 'full', detail: 'its mailbox is full' }).body : undefined,
      refusals: (tellsByReceipt ? plan.refused : []).map((refused) => ({
        destination: refused.address,
        cause: asUcriRefusal(refused).body,
      })),
    };
  }

  private async store(spreads: Spread[]): Promise<FannedOut[]> {
    const { outcomes, receipts } = await fanOut(this.db, spreads);
    const copies = spreads.flatMap((spread, index) => {
      const outcome = outcomes[index];
      return typeof outcome === 'object' ? spread.copies.filter((_, place) => !outcome.full.has(place)) : [];
    });
    this.accepted.inc(copies.length);
    this.bus.announceFilled([...copies, ...spreads.flatMap(({ records = [] }) => records)].map(mailboxOf));
    this.receipts.publish(receipts);
    return outcomes;
  }
}

/**
 * A UCRI2 signature names its one recipient. A VIDaL sender can give one for each, and is told where it has not. A UCRI2
 * sender cannot be told so, and is refused instead.
 */
function signed({ envelope, ucriSignatures = {} }: Shipment, { recipients }: Plan): Recipient[] {
  return recipients.flatMap((recipient): Recipient[] => {
    const { oid, form, follows } = recipient;
    if ((form === 'vidal' ? envelope.signature : ucriSignatures[oid]) !== undefined)
      return [{ ...recipient, signature: 'kept' }];
    if (envelope.signature === undefined) return [recipient];
    if (!envelope.ucri) return [{ ...recipient, signature: 'dropped' }];
    if (follows) return [];
    throw new VidalError(
      'wrong-signature',
      `the member ${oid} could not verify a signature that names the group; send to each member, or by the VIDaL API`,
    );
  });
}

/** Followers alone do not make a message sent. */
function requireAddressee({ recipients, refused }: Plan): void {
  if (recipients.some(({ follows }) => !follows)) return;
  const first =
    refused.find(({ code }) => code === 'full') ?? refused.find(({ code }) => code === 'forbidden-tag') ?? refused[0];
  throw new VidalError(first?.code ?? 'not-found', first?.detail ?? 'it reaches nobody', { refused });
}
