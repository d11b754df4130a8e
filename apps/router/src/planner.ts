import {
  type Destination,
  type Form,
  type Group,
  MAX_BODY_BYTES,
  MAX_RECIPIENTS,
  platformType,
  type Recipient,
  type Refused,
  toUcri,
  ucriPayloadOf,
  type VidalEnvelope,
  VidalError,
  type VidalRefusal,
} from '@meldeweg/protocol';
import { Directory, ownAlerting, Settings } from '@meldeweg/service';
import { aliasesOf, Database, followersOf, readGroups } from '@meldeweg/store';
import { Injectable } from '@nestjs/common';
import { Permissions } from './permissions';
import { expand, formFor, mayBeGroup } from './recipients';

/** For the addressing, the serial and a signature, which a partner counts too. */
const ROOM_FOR_ADDRESSING = 10_000;

/** A message that is to go to all its recipients. */
export interface Order {
  envelope: VidalEnvelope;
  /** Whether its sender chose the priority, and so needs the right to. */
  isOwnPriority?: boolean;
  /** Why it cannot take the form `ucri2`, though its type is an app's. */
  ucriFault?: string;
  /** Its addressee has it already, as a plain UCRI2 message. */
  isForFollowers?: boolean;
}

export interface Plan {
  destinations: Destination[];
  recipients: Recipient[];
  refused: Refused[];
}

/** Works out who gets a message, and in which form. It changes nothing. */
@Injectable()
export class Planner {
  constructor(
    private readonly db: Database,
    private readonly directory: Directory,
    private readonly permissions: Permissions,
    private readonly settings: Settings,
  ) {}

  async plan(order: Order): Promise<Plan> {
    const { destinations } = order.envelope;
    if (this.isAnswerToSite(order.envelope))
      return { destinations, recipients: [{ oid: this.settings.site.node.oid, form: 'vidal' }], refused: [] };
    const { addresses } = this.directory;
    const plan = await this.planOnce(order);
    if (plan.refused.length === 0) return plan;
    // A recipient or a right may be newer than this process's copy of the registry.
    await this.directory.refresh();
    return this.directory.addresses === addresses ? plan : this.planOnce(order);
  }

  async groupsAmong(candidates: string[]): Promise<Map<string, Group>> {
    const oids = candidates.filter((address) => mayBeGroup(address, this.directory.addresses));
    return new Map((oids.length === 0 ? [] : await readGroups(this.db, oids)).map((group) => [group.oid, group]));
  }

  /** The site takes no message but the answers of those whom it asks, and these need no right. */
  private isAnswerToSite({ source, destinations, type }: VidalEnvelope): boolean {
    const { node, endpoints } = this.settings.site;
    return (
      destinations.length === 1 &&
      destinations[0]?.address === node.oid &&
      (type === platformType('answer') || type === platformType('error')) &&
      ownAlerting(endpoints).some(({ oid }) => oid === source)
    );
  }

  private async planOnce(order: Order): Promise<Plan> {
    const { source, type, tags, priority } = order.envelope;
    const sender = this.directory.addresses.ownerOf(source) ?? source;
    const given = await this.withoutAliases(sender, order.envelope.destinations);
    const groups = await this.groupsAmong(given.map(({ address }) => address));
    const { destinations, recipients: addressed, refused } = expand(sender, given, this.directory.addresses, groups);
    const followers = (await this.followers(order.envelope)).filter((oid) => oid !== sender && !addressed.has(oid));
    const candidates = order.isForFollowers ? followers : [...addressed, ...followers];
    if (candidates.length > MAX_RECIPIENTS)
      throw new VidalError('too-large', `it would have ${candidates.length} recipients; ${MAX_RECIPIENTS} are allowed`);

    const intent = { source, type, tags, priority: order.isOwnPriority ? priority : undefined };
    const denials = await this.permissions.denials(intent, candidates);
    const wayTo = this.ways({ ...order, envelope: { ...order.envelope, destinations } });
    const recipients: Recipient[] = [];
    for (const oid of candidates) {
      const way = denials.get(oid) ?? wayTo(oid);
      // Its sender did not ask for a follower, and is not told of one that cannot have it.
      if (!('code' in way)) recipients.push({ oid, ...way, follows: !addressed.has(oid) || undefined });
      else if (addressed.has(oid)) refused.push({ address: oid, ...way });
    }
    return { destinations, recipients, refused };
  }

  private async withoutAliases(owner: string, destinations: Destination[]): Promise<Destination[]> {
    if (!destinations.some(({ address }) => address.startsWith('@'))) return destinations;
    const aliases = new Map((await aliasesOf(this.db, owner)).map(({ name, address }) => [`@${name}`, address]));
    return destinations.map((one) => ({ ...one, address: aliases.get(one.address) ?? one.address }));
  }

  private async followers({ source, tags, secure }: VidalEnvelope): Promise<string[]> {
    const followable = secure ? [] : this.directory.rights.followable({ oid: source }, tags);
    return followable.length === 0 ? [] : [...new Set((await followersOf(this.db, followable)).map(({ oid }) => oid))];
  }

  private ways({
    envelope,
    ucriFault,
  }: Order): (oid: string) => Pick<Recipient, 'form' | 'partner' | 'node'> | VidalRefusal {
    const { addresses } = this.directory;
    const native = ucriFault ?? ucriPayloadOf(envelope) ?? 'this is no JSON or JWE of the type <app>/<message>';
    const sizes: Partial<Record<Form, number>> = {};
    return (oid) => {
      const form = formFor(oid, addresses, native);
      if (typeof form !== 'string') return form;
      const { partner, node } = addresses.resolve(oid) ?? {};
      if (envelope.lifetime === 0 && (partner || form === 'ucri2'))
        return { code: 'unsupported', detail: `${oid} is reached by UCRI2, which has no message of lifetime 0` };
      if (!partner) return { form, node };
      const size = (sizes[form] ??= Buffer.byteLength(JSON.stringify(toUcri(envelope, { form }))));
      if (size + ROOM_FOR_ADDRESSING <= MAX_BODY_BYTES) return { form, partner };
      return { code: 'too-large', detail: `${oid} is behind a partner, for which it must fit ${MAX_BODY_BYTES} bytes` };
    };
  }
}
