// The two participants through which a UCRM is tried, and what the checks do with them.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Envelope, type Participant, parseJson, type ReceivedEnvelope, UCRI_OPERATIONS } from '@meldeweg/protocol';
import { builtInApps, type Receipt } from '@meldeweg/schemas';
import { exampleIncident } from '../trial/examples';
import { demand, demandShape, Unmet } from './check';
import { bodyOf, told, type Wire } from './wire';

const API = UCRI_OPERATIONS.client;
const MARK = 'ÜBUNG, kein Einsatz: meldeweg check';
/** For what the standard wants "at once". */
export const PATIENCE_SECONDS = 10;

export const INCIDENT = {
  appId: 'incident_transfer',
  appVersion: '1.0',
  schemaId: 'incident',
  contentType: 'application/json',
} as const;

/** A commit removes all that came before, so the check ends when it meets a message that is not its own. */
export class ForeignMessage extends Error {}

export async function eventually<Value>(
  look: () => Promise<Value> | Value,
  otherwise: string,
  seconds = PATIENCE_SECONDS,
): Promise<NonNullable<Exclude<Value, false>>> {
  for (const end = performance.now() + seconds * 1000; ; await sleep(seconds > PATIENCE_SECONDS ? 500 : 50)) {
    const value = await look();
    if (value) return value as NonNullable<Exclude<Value, false>>;
    if (performance.now() > end) throw new Unmet(`${otherwise} within ${seconds} s`);
  }
}

export function receiptIn({ payload }: ReceivedEnvelope): Partial<Receipt> | undefined {
  const parsed = payload.schemaId === 'message_delivery_status' ? parseJson(payload.data) : undefined;
  return parsed && 'value' in parsed ? (parsed.value ?? undefined) : undefined;
}

export class Mailbox {
  constructor(
    readonly oid: string,
    readonly wire: Wire,
    private readonly isOwn: (message: ReceivedEnvelope) => boolean,
  ) {}

  async receive(more: object = {}): Promise<ReceivedEnvelope[]> {
    const answer = await this.wire.call('/messaging/receive', {
      destinations: [this.oid],
      maxDelay: 0,
      maxMessages: 100,
      ...more,
    });
    const messages = answer.status === 204 ? [] : bodyOf(answer, API.receive).messages;
    const foreign = messages.find((message) => !this.isOwn(message));
    if (foreign)
      throw new ForeignMessage(
        `${this.oid} has a message from ${foreign.source} that the check has not sent, and must not commit`,
      );
    return messages;
  }

  /** All that wait, once there are this many. */
  arrived(count = 1): Promise<ReceivedEnvelope[]> {
    return eventually(
      () => this.receive().then((all) => all.length >= count && all),
      `${this.oid} has not got ${count === 1 ? 'the message' : `all ${count} messages`}`,
    );
  }

  async commit(message: ReceivedEnvelope | undefined): Promise<void> {
    const answer = await this.wire.call('/messaging/commit', {
      destination: this.oid,
      sequenceId: message?.sequenceId,
    });
    demand(answer.status === 204, `${told(answer)}, not 204`);
  }

  async empty(): Promise<void> {
    const last = (await this.receive()).at(-1);
    if (last) await this.commit(last);
  }
}

export class Bench {
  readonly sender: Mailbox;
  readonly recipient: Mailbox;
  private readonly ids = new Set<string>();

  constructor(from: string, to: string, wires: [Wire, Wire]) {
    // An availability update is never a client's, and a check says so.
    const isOwn = (message: ReceivedEnvelope) =>
      this.ids.has(message.messageId) ||
      this.ids.has(receiptIn(message)?.refMessageId ?? '') ||
      this.isMarked(message) ||
      message.payload.schemaId === 'participant_availability_update';
    [this.sender, this.recipient] = [new Mailbox(from, wires[0], isOwn), new Mailbox(to, wires[1], isOwn)];
  }

  get wire(): Wire {
    return this.sender.wire;
  }

  isMarked = ({ payload }: Pick<Envelope, 'payload'>): boolean => payload.data.includes(MARK);

  /** An exercise from the sender to the recipient. */
  envelope({ payload = {}, data = {}, ...more }: { payload?: object; data?: object } & Record<string, unknown> = {}) {
    const messageId = randomUUID();
    this.ids.add(messageId);
    const incident = {
      ...exampleIncident(randomUUID()),
      classifications: undefined,
      flashingLights: false,
      issue: MARK,
      ...data,
    };
    // With spaces, so that a UCRM which writes it anew is noticed.
    return {
      messageId,
      source: this.sender.oid,
      destinations: [this.recipient.oid],
      payload: { ...INCIDENT, data: JSON.stringify(incident, null, 1), ...payload },
      ...more,
    };
  }

  async send(envelope: object = this.envelope(), wire = this.wire): Promise<Envelope> {
    const accepted = bodyOf(await wire.call('/messaging/send', envelope), API.send);
    this.ids.add(accepted.messageId);
    return accepted;
  }

  /** Sends, and has the recipient commit. */
  async deliver(envelope?: object): Promise<Envelope> {
    const sent = await this.send(envelope);
    await this.recipient.commit((await this.recipient.arrived()).at(-1));
    return sent;
  }

  async receiptFor(
    { messageId }: Envelope,
    seconds?: number,
  ): Promise<{ message: ReceivedEnvelope; receipt: Receipt }> {
    const find = async () => (await this.sender.receive()).find((one) => receiptIn(one)?.refMessageId === messageId);
    const message = await eventually(find, 'no receipt has come', seconds);
    demandShape(builtInApps.transport_layer_messages['1.0'].message_delivery_status, receiptIn(message), 'the receipt');
    return { message, receipt: receiptIn(message) as Receipt };
  }

  async entry(oid: string): Promise<Participant> {
    return bodyOf(await this.wire.call(`/registry/${oid}`), API.participant);
  }

  async registry(wire = this.wire): Promise<Participant[]> {
    return bodyOf(await wire.call('/registry'), API.registry).commParticipants;
  }
}
