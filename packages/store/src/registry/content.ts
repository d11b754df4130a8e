import type { EncryptionKey, Participant, PublicKey, Rights, SignatureForm } from '@meldeweg/protocol';
import type { Quota } from '../mailboxes/enqueue';

export type Role = 'client' | 'peer' | 'admin' | 'read-only' | 'tenant-admin' | 'tenant-read-only';

/** Who keeps an entry: the site file, or the administration API. */
export type Origin = 'file' | 'api';

export interface LocalParticipant {
  origin: Origin;
  entry: Participant;
  limits?: Partial<Quota>;
  terms?: EndpointTerms;
}

/** What only the Lageplattform knows of a participant. The UCRI2 registry shows none of it. */
export interface EndpointTerms {
  rights?: Rights;
  roles?: string[];
  /** Whether it gets what is addressed to OIDs below its own. */
  subAddresses?: boolean;
  keepSent?: boolean;
  encryptionKey?: EncryptionKey;
  /** What a mirror set at the same time. These hold as well, until its rights are set again. */
  contested?: Pick<EndpointTerms, 'rights' | 'roles'>[];
}

/** How else than by its secret, and by an OID in its certificate, an account proves itself. */
export interface AccountTerms {
  sso?: { claim?: string; value: string };
  /** SHA-256 fingerprints, in hex. */
  certificates?: string[];
}

export interface Rates {
  sendsPerSecond: number;
  requestsPerSecond: number;
}

export interface Account {
  username: string;
  origin: Origin;
  role: Role;
  oids: string[];
  limits?: Partial<Rates>;
  terms?: AccountTerms;
  secretHash: string;
  /** Tokens carry it, and end when it changes. */
  credentialId: string;
  /** The secret before a rotation, while it still counts. */
  previous?: { hash: string; until: Date };
}

export interface Partner {
  oid: string;
  origin: Origin;
  signatureForm: SignatureForm;
  pinnedKeys: { oid: string; key: PublicKey }[];
  /** For a partner of the site file, so that the audit log sees them change. Its link goes by the file. */
  inFile?: { url: string; username: string };
  /** For a partner of the administration API. */
  reach?: { url: string; username: string; sealedSecret: string; serverCa?: string; direct?: boolean };
}

export interface Route {
  oid: string;
  /** Whether it also holds for every OID below. */
  subtree: boolean;
  /** A partner, or a local participant. */
  via: string;
}

export interface AppSchema {
  /** `<app>/<version>/<message>`. */
  name: string;
  /** JSON text. */
  schema: string;
}

export interface RemoteParticipant {
  partner: string;
  entry: Participant;
}

export interface Tenant {
  oid: string;
  origin: Origin;
  name: string;
  /** The most that any of its endpoints may do. */
  rights?: Rights;
}

/** With a `tenant`, it holds for that tenant's endpoints alone. */
export interface NamedRule {
  name: string;
  tenant?: string;
  origin: Origin;
}
export type RoleRule = NamedRule & Rights;
export type TagRule = NamedRule & Pick<Rights, 'send' | 'receive'> & { followable?: boolean };

/** An OID that is set aside for an endpoint to come. */
export interface Onboarding {
  oid: string;
  participant: Omit<LocalParticipant, 'origin'>;
  /** SHA-256, in hex, of the one-time code or of the certificate. */
  proof: { code: string } | { certificate: string };
  expiresAt: string;
  usedAt?: string;
}

export interface Kill {
  oid: string;
  at: string;
  /** Whether it owned the OIDs below its own. */
  below: boolean;
  /** Whose administrator did it, unless it was the site's. */
  tenant?: string;
}

export interface Rules {
  tenants: Tenant[];
  roles: RoleRule[];
  tags: TagRule[];
  onboardings: Onboarding[];
  kills: Kill[];
}

/** Tells a rule from the others of its kind. */
export function keyOfRule(rule: { oid: string } | Omit<NamedRule, 'origin'>): string {
  return 'oid' in rule ? rule.oid : `${rule.tenant ?? '*'} ${rule.name}`;
}

/** What the operator has set. */
export interface Registry extends Rules {
  revision: number;
  /** One password hash over all secrets of the site file. */
  secretsHash: string | null;
  participants: LocalParticipant[];
  accounts: Account[];
  partners: Partner[];
  routes: Route[];
  apps: AppSchema[];
}

export const RULE_KINDS = ['tenants', 'roles', 'tags', 'onboardings', 'kills'] as const satisfies (keyof Rules)[];
