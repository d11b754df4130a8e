import type { Bus } from '@meldeweg/bus';

import {
  type Account,
  type AccountTerms,
  type AppSchema,
  type Database,
  type EndpointTerms,
  type Onboarding,
  type Partner,
  type Quota,
  type Rates,
  readRegistry,
  registryRevision,
  type Registry,
  type Role,
} from '@meldeweg/store';
import { AddressBook } from './address-book';
import type { Log } from './log';
import { RightsBook } from './rights-book';
import { Routine } from './routine';
import type { Settings } from './settings';
import { isTenants } from './site-file/entries';

export interface KnownAccount {
  username: string;
  role: Role;
  oids: ReadonlySet<string>;
  credentialId: string;
  limits?: Partial<Rates>;
  sso?: AccountTerms['sso'];
  /** SHA-256 fingerprints, in lower-case hex. */
  certificates: string[];
}

/** This process's copy of the registry, so that no message costs a look-up. */
export class Directory {
  /** The apps and partners as the administration API has them. */
  apps: AppSchema[] = [];
  partners: Partner[] = [];
  onboardings: Onboarding[] = [];
  rights = new RightsBook(new Map(), { tenants: [], roles: [], tags: [] });
  private terms = new Map<string, EndpointTerms | undefined>();
  private quotas = new Map<string, Partial<Quota> | undefined>();
  private revision = 0;
  private reachable = true;
  private isFilled = false;
  private book = new AddressBook({ participants: [], partners: [], routes: [], remote: [] });
  private accountsByName = new Map<string, KnownAccount>();
  private readonly listeners = new Set<() => void>();
  private readonly routine: Routine;

  constructor(
    private readonly db: Database,
    bus: Bus,
    private readonly settings: Settings,
    log: Log,
  ) {
    this.routine = new Routine(() => this.load(), { everyMs: 5000, log, failure: 'cannot refresh the registry' });
    bus.on('registry.changed', this.routine.nudge);
    bus.onReconnect(this.routine.nudge);
  }

  /** Whether the database answered when it was last asked. */
  get isCurrent(): boolean {
    return this.reachable;
  }

  /** A site with mirrors serves nobody before it has their registry, which may hold kills and rights. */
  get isFilling(): boolean {
    return !this.isFilled && (this.settings.site.mesh?.mirrors.length ?? 0) > 0;
  }

  get addresses(): AddressBook {
    return this.book;
  }

  limitsOf(oid: string): Partial<Quota> | undefined {
    return this.quotas.get(oid);
  }

  /** A recipient's own limits stand over the site's. */
  quotaFor(oid: string, ofSite: Quota): Quota {
    const own = this.quotas.get(this.book.resolve(oid)?.entry?.id ?? oid);
    return own ? { ...ofSite, ...own } : ofSite;
  }

  termsOf(oid: string): EndpointTerms | undefined {
    return this.terms.get(oid);
  }

  get accounts(): KnownAccount[] {
    return [...this.accountsByName.values()];
  }

  account(username: string): KnownAccount | undefined {
    return this.accountsByName.get(username);
  }

  /** Catches up with the database. Cheap when nothing has changed, so it can precede a refusal. */
  refresh(): Promise<void> {
    return this.routine.run();
  }

  onChange(listener: () => void): void {
    this.listeners.add(listener);
  }

  close(): Promise<void> {
    return this.routine.stop();
  }

  private async load(): Promise<void> {
    const revision = await registryRevision(this.db).catch((error: unknown) => {
      this.reachable = false;
      throw error;
    });
    this.reachable = true;
    if (revision === this.revision) return;
    const registry = await readRegistry(this.db);
    this.revision = registry.revision;
    const [key, ...previousKeys] = registry.signingKeys;
    // The node's entry has a key of its own only if the site file gives one.
    const ownKeys = { key, ...(previousKeys.length > 0 && { previousKeys: previousKeys.slice(0, 16) }) };
    const participants = registry.participants.map(({ entry }) =>
      entry.type === 'ucrm' && !entry.key ? { ...entry, ...ownKeys } : entry,
    );
    // A killed endpoint keeps its subtree, so that what is meant for it goes to nobody else.
    const gateways = [
      ...registry.participants.filter(({ terms }) => terms?.subAddresses).map(({ entry }) => entry.id),
      ...registry.kills.filter(({ below }) => below).map(({ oid }) => oid),
    ];
    const routes = [...gateways.map((oid) => ({ oid, subtree: true, via: oid })), ...registry.routes];
    this.book = new AddressBook({ ...registry, participants, routes });
    const elsewhere = (registry.mesh?.listings ?? []).flatMap((listing) =>
      listing.participants.filter(({ entry }) => this.book.resolve(entry.id)?.node === listing.node),
    );
    this.terms = new Map<string, EndpointTerms | undefined>([
      ...elsewhere.map(({ entry, encryptionKey }) => [entry.id, { encryptionKey }] as const),
      ...registry.participants.map(({ entry, terms }) => [entry.id, terms] as const),
    ]);
    this.isFilled = registry.isFilled;
    this.rights = new RightsBook(this.terms, registry);
    this.onboardings = registry.onboardings;
    this.quotas = new Map([...elsewhere, ...registry.participants].map(({ entry, limits }) => [entry.id, limits]));
    this.apps = registry.apps;
    this.partners = registry.partners.filter(({ origin }) => origin === 'api');
    this.accountsByName = new Map(livingAccounts(registry).map((account) => [account.username, account]));
    for (const listener of this.listeners) listener();
  }
}

/** An account loses a killed OID, or a tenant that is gone, and ends with the last of them. */
function livingAccounts({ accounts, kills, tenants }: Registry): KnownAccount[] {
  const [killed, existing] = [kills, tenants].map((rules) => new Set(rules.map(({ oid }) => oid)));
  const remains = ({ role }: Account, oid: string) =>
    isTenants(role) ? existing?.has(oid) : role !== 'client' || !killed?.has(oid);
  return accounts.flatMap((account) => {
    const { username, role, credentialId, limits, terms } = account;
    const oids = new Set(account.oids.filter((oid) => remains(account, oid)));
    if (oids.size === 0 && (role === 'client' || isTenants(role))) return [];
    const certificates = (terms?.certificates ?? []).map((hex) => hex.replaceAll(':', '').toLowerCase());
    return { username, role, oids, credentialId, limits, sso: terms?.sso, certificates };
  });
}
