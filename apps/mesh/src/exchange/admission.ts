// What another node sends is checked again here: that it comes from that node's subtrees, and that rights let it in.
import type { Arrival } from '@meldeweg/bus';
import {
  asSent,
  type ErrorBody,
  ErrorCode,
  isOid,
  isSitesNotice,
  isSitesOwn,
  readForwardedEnvelope,
  typeNameOf,
  UcriError,
  VidalEnvelope,
} from '@meldeweg/protocol';
import type { Runtime } from '@meldeweg/service';
import { areKnown, type MeshCopy } from '@meldeweg/store';
import { fits } from '../shapes';

type Heading = Omit<Arrival, 'recipients'>;

/** `index` is a copy's place in its batch. */
export interface Admitted {
  copies: (MeshCopy & { index: number })[];
  bodies: Record<string, VidalEnvelope>;
  declined: { index: number; cause?: ErrorBody }[];
}

const refusal = (code: ErrorCode, message: string) => new UcriError(code, message).body;

export class Admission {
  constructor(
    /** The node that sends. */
    private readonly node: string,
    private readonly runtime: Pick<Runtime, 'db' | 'bus' | 'directory'>,
  ) {}

  /** The copies as they are to be stored here. They have no receipt: their own node writes that when it hears of the end. */
  async ofCopies(copies: MeshCopy[], given: Record<string, unknown>): Promise<Admitted> {
    const admitted: Admitted = { copies: [], bodies: {}, declined: [] };
    const bodies = new Map(
      Object.entries(given).filter((entry): entry is [string, VidalEnvelope] => fits(VidalEnvelope, entry[1])),
    );
    const headed = copies.flatMap((copy, index) => {
      const heading = copy.body === undefined ? headingOfUcri(copy) : bodies.get(copy.body);
      const cause =
        heading?.source === copy.source
          ? this.fault(heading)
          : refusal(ErrorCode.invalidRequest, 'its envelope cannot be read');
      if (cause) admitted.declined.push({ index, cause });
      return heading && !cause ? { ...copy, index, heading: { ...heading, priority: copy.priority } } : [];
    });
    const verdicts = await this.judge(headed);
    // One that was let in before is not judged again.
    const doubtful = headed.filter((_, place) => !verdicts[place] || verdicts[place].cause);
    const known = await areKnown(this.runtime.db, doubtful);
    const barred = new Set(doubtful.filter((_, place) => !known[place]).map(({ index }) => index));

    for (const [place, copy] of headed.entries()) {
      const { priority = 0, cause } = verdicts[place] ?? {};
      if (barred.has(copy.index)) {
        admitted.declined.push({ index: copy.index, cause });
        continue;
      }
      // Under its node's name, so that it cannot stand in for a body of another's.
      const [body, envelope] = copy.body === undefined ? [] : [`${this.node} ${copy.body}`, bodies.get(copy.body)];
      if (body && envelope) admitted.bodies[body] = envelope;
      admitted.copies.push({
        ...copy,
        body,
        priority,
        isOutgoing: false,
        away: this.node,
        ack: 'NONE',
        receiptId: undefined,
        records: undefined,
      });
    }
    return admitted;
  }

  /** Those of the recipients that may hear a message of lifetime 0. */
  async ofPassing(envelope: VidalEnvelope, recipients: string[]): Promise<string[]> {
    if (this.fault(envelope)) return [];
    const verdicts = await this.judge(recipients.map((recipient) => ({ heading: envelope, recipient })));
    return recipients.filter((_, place) => verdicts[place] && !verdicts[place].cause);
  }

  private fault({ source, type }: Heading): ErrorBody | undefined {
    const { addresses } = this.runtime.directory;
    if (!isOid(source) || addresses.nodeOf(source) !== this.node || addresses.ownerOf(source) !== undefined)
      return refusal(ErrorCode.forbiddenOid, `its source does not belong to the node ${this.node}`);
    const isAllowed = addresses.isSite(source) ? isSitesNotice(type) : !isSitesOwn(type);
    return isAllowed ? undefined : refusal(ErrorCode.forbiddenApp, `${source} may not send this type of message`);
  }

  /** Copies with the same heading are one question. Nothing for those that the router cannot decide. */
  private async judge(copies: { heading: Heading; recipient: string }[]) {
    const arrivals = new Map<string, Arrival & { place: number }>();
    const asked = copies.map(({ heading: { source, type, tags, priority }, recipient }) => {
      const key = JSON.stringify([source, type, tags, priority]);
      const arrival = arrivals.get(key) ?? { source, type, tags, priority, recipients: [], place: arrivals.size };
      arrivals.set(key, arrival);
      if (!arrival.recipients.includes(recipient)) arrival.recipients.push(recipient);
      return { place: arrival.place, recipient };
    });
    const questions = [...arrivals.values()].map((arrival) => ({ ...arrival, place: undefined }));
    const verdicts = copies.length === 0 ? [] : await this.runtime.bus.call('router.admit', questions);
    return asked.map(({ place, recipient }) => {
      const verdict = verdicts[place];
      return verdict && { priority: verdict.priority, cause: verdict.refused[recipient] };
    });
  }
}

function headingOfUcri({ envelope = '', recipient, priority }: MeshCopy): Heading | undefined {
  try {
    // Addressing that stood in the stored text would win over what is put in front of it.
    const { source, payload, tags = [], ...rest } = readForwardedEnvelope(asSent(envelope, recipient));
    const isUnaddressed = rest.destinations[0] === recipient && !('destination' in rest) && !('sequenceId' in rest);
    return envelope.startsWith('{') && isUnaddressed
      ? { source, type: typeNameOf(payload), tags, priority }
      : undefined;
  } catch {
    return undefined;
  }
}
