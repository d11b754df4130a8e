// What another node sends is checked again here: that it comes from that node's subtrees, and that rights let it in.
import type { Arrival, Bus } from '@meldeweg/bus';
import {
  asSent,
  type ErrorBody,
  ErrorCode,
  isOid,
  isSitesOwn,
  PLATFORM_APP,
  readForwardedEnvelope,
  typeNameOf,
  UcriError,
  VidalEnvelope,
} from '@meldeweg/protocol';
import type { AddressBook } from '@meldeweg/service';
import type { MeshCopy } from '@meldeweg/store';
import { fits } from '../shapes';

type Heading = Omit<Arrival, 'recipients'>;

export interface Admitted {
  copies: MeshCopy[];
  bodies: Record<string, VidalEnvelope>;
  refused: { copy: MeshCopy; cause: ErrorBody }[];
}

const refusal = (code: ErrorCode, message: string) => new UcriError(code, message).body;

export class Admission {
  constructor(
    /** The node that sends. */
    private readonly node: string,
    private readonly addresses: AddressBook,
    private readonly bus: Bus,
  ) {}

  /** The copies as they are to be stored here. They have no receipt: their own node writes that when it hears of the end. */
  async ofCopies(copies: MeshCopy[], given: Record<string, unknown>): Promise<Admitted> {
    const admitted: Admitted = { copies: [], bodies: {}, refused: [] };
    const bodies = new Map(
      Object.entries(given).filter((entry): entry is [string, VidalEnvelope] => fits(VidalEnvelope, entry[1])),
    );
    const headed = copies.flatMap((copy) => {
      const heading = copy.body === undefined ? headingOfUcri(copy) : bodies.get(copy.body);
      const cause =
        heading?.source === copy.source
          ? this.fault(heading)
          : refusal(ErrorCode.invalidRequest, 'its envelope cannot be read');
      if (cause) admitted.refused.push({ copy, cause });
      return heading && !cause ? { copy, heading } : [];
    });
    const verdicts = await this.judge(
      headed.map(({ copy, heading }) => ({ ...heading, priority: copy.priority, recipients: [copy.recipient] })),
    );

    for (const [index, { copy }] of headed.entries()) {
      const { priority = 0, refused = {} } = verdicts[index] ?? {};
      const [cause] = Object.values(refused);
      if (cause) {
        admitted.refused.push({ copy, cause });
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
      });
    }
    return admitted;
  }

  /** Those of the recipients that may hear a message of lifetime 0. */
  async ofPassing(envelope: VidalEnvelope, recipients: string[]): Promise<string[]> {
    if (this.fault(envelope)) return [];
    const [verdict] = await this.judge([{ ...envelope, recipients }]);
    return recipients.filter((oid) => verdict && !verdict.refused[oid]);
  }

  private fault({ source, type }: Heading): ErrorBody | undefined {
    const { addresses } = this;
    if (!isOid(source) || addresses.nodeOf(source) !== this.node || addresses.ownerOf(source) !== undefined)
      return refusal(ErrorCode.forbiddenOid, `its source does not belong to the node ${this.node}`);
    const isAllowed = addresses.isSite(source) ? type === `${PLATFORM_APP.appId}/invitation` : !isSitesOwn(type);
    return isAllowed ? undefined : refusal(ErrorCode.forbiddenApp, `${source} may not send this type of message`);
  }

  private async judge(arrivals: Arrival[]) {
    const asked = arrivals.map(({ source, type, tags, priority, recipients }) => ({
      source,
      type,
      tags,
      priority,
      recipients,
    }));
    return asked.length === 0 ? [] : this.bus.call('router.admit', asked);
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
