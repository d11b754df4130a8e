import {
  ErrorCode,
  isOid,
  lineage,
  type MessageType,
  type Participant,
  recipientRefusal,
  type Refusal,
  unknownDestination,
} from '@meldeweg/protocol';
import type { Kill, Mesh, Partner, RemoteParticipant, Route } from '@meldeweg/store';

/** Where an OID lives. */
export interface Address {
  /** The UCRI2 partner that it is behind, or the node of the mesh that it belongs to. Neither if it is local. */
  partner?: string;
  node?: string;
  /** Its own entry, or that of the gateway that owns it. A route to a partner may have neither. */
  entry?: Participant;
}

type Terms = Omit<Partner, 'origin'>;

interface Content {
  participants: Participant[];
  partners: Terms[];
  routes: Route[];
  remote: RemoteParticipant[];
  /** These OIDs are nobody's. */
  kills?: Pick<Kill, 'oid'>[];
  mesh?: Mesh;
}

/** Who is where: local participants, the other nodes of the mesh, partners' registries, and the operator's routes. */
export class AddressBook {
  private readonly listed = new Map<string, Required<Pick<Address, 'entry'>> & Address>();
  private readonly partners: Map<string, Terms>;
  private readonly exact = new Map<string, string>();
  private readonly subtrees = new Map<string, string>();
  /** Whose an OID is, whoever lists it: by pinned key, and by the OIDs of this UCRM and of the partners. */
  private readonly pins = new Map<string, string>();
  private readonly roots = new Set<string>();

  readonly killed: ReadonlySet<string>;
  /** The node that owns each subtree, and that of each site. */
  private readonly owners = new Map<string, string>();
  private readonly sites = new Map<string, string>();
  private readonly meshGateways = new Set<string>();
  readonly node: string | undefined;
  private sorted: string[] | undefined;

  constructor({ participants, partners, routes, remote, kills = [], mesh }: Content) {
    this.node = mesh?.node;
    this.killed = new Set(kills.map(({ oid }) => oid));
    this.partners = new Map(partners.map((partner) => [partner.oid, partner]));
    for (const { oid, subtree, via } of routes) (subtree ? this.subtrees : this.exact).set(oid, via);
    for (const entry of participants) if (!this.killed.has(entry.id)) this.listed.set(entry.id, { entry });
    for (const { id, type } of participants) if (type === 'ucrm') this.roots.add(id);
    for (const { oid, pinnedKeys } of partners) {
      this.roots.add(oid);
      for (const pin of pinnedKeys) this.pins.set(pin.oid, oid);
    }
    if (mesh) this.addMesh(mesh);
    // Checked again here, since the site file may have changed since the partner's registry was fetched.
    for (const { partner, entry } of remote) {
      if (!this.claimFault(partner, entry.id))
        this.listed.set(entry.id, { partner, entry: this.pinned(partner, entry) });
    }
  }

  participant(oid: string): Participant | undefined {
    return this.listed.get(oid)?.entry;
  }

  /** The partner in whose registry an OID stands. */
  listedBy(oid: string): string | undefined {
    return this.listed.get(oid)?.partner;
  }

  participants(which: 'local' | 'all'): Participant[] {
    return [...this.listed.values()]
      .filter(({ partner, node }) => which === 'all' || !(partner ?? node))
      .map(({ entry }) => entry);
  }

  /** The listed OIDs that are `root` or lie below it. */
  within(root: string): string[] {
    const sorted = (this.sorted ??= [...this.listed.keys()].sort());
    // A dot sorts before every digit, and `/` between the two.
    return sorted.slice(firstFrom(sorted, root), firstFrom(sorted, `${root}/`));
  }

  partner(oid: string): Terms | undefined {
    return this.partners.get(oid);
  }

  get hasPartners(): boolean {
    return this.partners.size > 0;
  }

  /** By registry, else by the static table, else by the longest prefix. */
  resolve(oid: string): Address | undefined {
    const listed = this.listed.get(oid);
    if (listed || !isOid(oid) || this.killed.has(oid)) return listed;
    const fixed = this.partners.has(oid) ? oid : this.exact.get(oid);
    if (fixed) return { partner: fixed };
    const [root, away] = [this.subtreeOf(oid), this.awayOf(oid)];
    const above = away && lineage(oid).find((one) => this.meshGateways.has(one));
    if (above && this.listed.get(above)?.node === away) return this.listed.get(above);
    const via = root && this.subtrees.get(root);
    if (!root || !via) return undefined;
    if (!this.partners.has(via)) return away ? undefined : this.listed.get(via);
    const gateway = this.listed.get(root);
    return gateway?.partner === via && gateway.entry.type !== 'ucrm' ? gateway : { partner: via };
  }

  /** The local participant that reads an OID's mailbox: itself, or the gateway that owns it. */
  ownerOf(oid: string): string | undefined {
    const address = this.resolve(oid);
    return (address?.partner ?? address?.node) ? undefined : address?.entry?.id;
  }

  /** The node of the mesh that an OID belongs to: a site's own, else that of the longest subtree that holds it. */
  nodeOf(oid: string): string | undefined {
    return (
      this.sites.get(oid) ??
      (this.owners.size === 0
        ? undefined
        : lineage(oid)
            .map((root) => this.owners.get(root))
            .find(Boolean))
    );
  }

  /** That node, if it is another than this site's and the OID is no local participant's. */
  awayOf(oid: string): string | undefined {
    const [node, listed] = [this.nodeOf(oid), this.listed.get(oid)];
    return node === this.node || (listed && !listed.node) ? undefined : node;
  }

  isSite(oid: string): boolean {
    return this.sites.has(oid);
  }

  /** The roots of the subtrees in the mesh. */
  get subtreeRoots(): string[] {
    return [...this.owners.keys()];
  }

  isKilled(oid: string): boolean {
    return this.killed.has(oid);
  }

  isLocalGateway(oid: string): boolean {
    return this.subtrees.get(oid) === oid && !this.partners.has(oid);
  }

  /** Why a message cannot be taken for this destination. One that came from a partner is not passed on to another. */
  refusal({
    destination,
    type,
    origin,
  }: {
    destination: string;
    type: MessageType;
    origin?: string;
  }): Refusal | undefined {
    const address = this.resolve(destination);
    if (!address) return unknownDestination(destination);
    if ((address.partner ?? address.node) && origin) {
      return { code: ErrorCode.unknownDestination, message: `${destination} is not a participant of this UCRM` };
    }
    return address.entry && recipientRefusal(address.entry, type);
  }

  /** Why a partner may not list this OID, whatever other partners list; nothing if it may. */
  claimFault(partner: string, oid: string): string | undefined {
    const listed = this.listed.get(oid);
    if ((listed && !listed.partner) || this.killed.has(oid)) return 'it is a local OID';
    const holder = this.assignedTo(oid);
    return holder === undefined || holder === partner ? undefined : `the site file gives it to ${holder}`;
  }

  /** Whom the site file gives an OID to. If nobody, it is the partner's that lists it first. */
  assignedTo(oid: string): string | undefined {
    const fixed = this.partners.has(oid) ? oid : (this.exact.get(oid) ?? this.pins.get(oid));
    const root = lineage(oid).find((above) => this.subtrees.has(above) || this.roots.has(above));
    return fixed ?? (root && (this.subtrees.get(root) ?? root));
  }

  private addMesh({ node: own, subtrees, sites, listings }: Mesh): void {
    // Where two nodes were given one subtree, every site must choose the same.
    for (const { node, subtrees: roots } of [{ node: own, subtrees }, ...sites].sort((a, b) =>
      a.node < b.node ? 1 : -1,
    ))
      for (const root of roots) this.owners.set(root, node);
    for (const root of this.roots) if (this.listed.has(root)) this.sites.set(root, own);
    for (const { oid, node, entry } of sites.filter((site) => !this.listed.has(site.oid))) {
      this.sites.set(oid, node);
      if (entry) this.listed.set(oid, { node, entry });
    }
    for (const { node, participants } of listings) {
      for (const { entry, subAddresses } of participants) {
        if (this.listed.has(entry.id) || this.isSite(entry.id) || this.nodeOf(entry.id) !== node) continue;
        this.listed.set(entry.id, { node, entry });
        if (subAddresses) this.meshGateways.add(entry.id);
      }
    }
  }

  private subtreeOf(oid: string): string | undefined {
    return this.subtrees.size === 0 ? undefined : lineage(oid).find((root) => this.subtrees.has(root));
  }

  /** A pinned key stands whatever the partner lists, and so does the duty to sign with it. */
  private pinned(partner: string, entry: Participant): Participant {
    const pin = this.partners.get(partner)?.pinnedKeys.find(({ oid }) => oid === entry.id);
    return pin ? { ...entry, key: pin.key, previousKeys: undefined, transmitsUnsignedMessages: false } : entry;
  }
}

function firstFrom(sorted: string[], text: string): number {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if ((sorted[middle] ?? '') < text) low = middle + 1;
    else high = middle;
  }
  return low;
}
