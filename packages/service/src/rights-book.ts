import { isWithin, lineage, matchesPattern, MAX_PRIORITY, type Rights } from '@meldeweg/protocol';
import { type EndpointTerms, keyOfRule, type RoleRule, type Rules, type TagRule, type Tenant } from '@meldeweg/store';

/** Gives an endpoint each right that neither it nor its roles name. */
const DEFAULT_ROLE = 'default';
const ALL: Required<Rights> = { send: ['*'], receive: ['*'], maxPriority: MAX_PRIORITY };
const NONE: Required<Rights> = { send: [], receive: [], maxPriority: 0 };

/** A sender or recipient. `owner` is the local participant that it is, or is behind. */
export interface Party {
  oid: string;
  owner?: string;
}

/** One condition for a message: `subject` must match one of the patterns. */
export interface Check {
  /** Whose right it is. */
  rule: string;
  /** The OID of the endpoint or tenant that it belongs to, unless it is the whole site's. */
  holder?: string;
  direction: 'send' | 'receive';
  isOfTag: boolean;
  patterns: string[];
  subject: Party;
}

export function passes({ patterns, subject: { oid, owner = oid } }: Pick<Check, 'patterns' | 'subject'>): boolean {
  return patterns.some((pattern) => matchesPattern(pattern, oid) || matchesPattern(pattern, owner));
}

/** Who may send to whom, and with which tags (3.8.6). Every check must pass, so a rule can only ever narrow the others. */
export class RightsBook {
  private readonly tenants: Map<string, Tenant>;
  private readonly roles: Map<string, RoleRule>;
  private readonly tags = new Map<string, TagRule[]>();
  private readonly known = new Map<string, Required<Rights>[]>();

  constructor(
    private readonly endpoints: ReadonlyMap<string, EndpointTerms | undefined>,
    { tenants, roles, tags }: Pick<Rules, 'tenants' | 'roles' | 'tags'>,
  ) {
    this.tenants = new Map(tenants.map((tenant) => [tenant.oid, tenant]));
    this.roles = new Map(roles.map((role) => [keyOfRule(role), role]));
    for (const tag of tags) this.tags.set(tag.name, [...this.rulesNamed(tag.name), tag]);
  }

  /** The nearest first. */
  tenantsOf(oid: string): Tenant[] {
    return this.tenants.size === 0 ? [] : lineage(oid).flatMap((above) => this.tenants.get(above) ?? []);
  }

  /** The role of this name that the nearest tenant has, else the site's. */
  roleOf(oid: string, name: string): RoleRule | undefined {
    const scopes = [...this.tenantsOf(oid).map((tenant) => tenant.oid), undefined];
    return scopes.map((tenant) => this.roles.get(keyOfRule({ tenant, name }))).find(Boolean);
  }

  /** An endpoint's own rights together with those of its roles. A role that does not exist grants nothing. */
  rightsOf(oid: string): Required<Rights> {
    return this.allRightsOf(oid)[0] ?? NONE;
  }

  /** More than one where mirrors have set them at the same time. Each of them holds. */
  private allRightsOf(oid: string): Required<Rights>[] {
    const terms = this.endpoints.get(oid);
    const all = this.known.get(oid) ?? [terms, ...(terms?.contested ?? [])].map((one) => this.granted(oid, one));
    this.known.set(oid, all);
    return all;
  }

  private granted(oid: string, terms: EndpointTerms | undefined): Required<Rights> {
    const grants: Rights[] = [
      terms?.rights ?? {},
      ...(terms?.roles ?? []).map((name) => this.roleOf(oid, name) ?? NONE),
    ];
    const named = <Key extends keyof Rights>(key: Key) => {
      const given = grants.map((grant) => grant[key]).filter((value) => value !== undefined);
      return given.length > 0 ? given : [this.roleOf(oid, DEFAULT_ROLE)?.[key] ?? ALL[key]];
    };
    return {
      send: [...new Set(named('send').flat())],
      receive: [...new Set(named('receive').flat())],
      maxPriority: Math.max(...named('maxPriority')),
    };
  }

  maxPriority({ owner }: Party): number {
    if (owner === undefined) return this.roles.get(keyOfRule({ name: DEFAULT_ROLE }))?.maxPriority ?? MAX_PRIORITY;
    const ceilings = this.tenantsOf(owner).map(({ rights }) => rights?.maxPriority ?? MAX_PRIORITY);
    return Math.min(...this.allRightsOf(owner).map(({ maxPriority }) => maxPriority), ...ceilings);
  }

  /** A priority that a sender gets without asking, as by its message's type, is cut down to what it may have. */
  capped(priority: number, sender: Party): number {
    return priority && Math.min(priority, this.maxPriority(sender));
  }

  /** Those that have any rights, each once. UCRI2 sets no bound to a message's tags. */
  declared(tags: string[]): string[] {
    return this.tags.size === 0 ? [] : [...new Set(tags.filter((tag) => this.tags.has(tag)))];
  }

  /** What a sender must pass to use these tags at all. */
  tagChecks(sender: Party, tags: string[]): Check[] {
    return this.checksOfTags(sender, tags, 'send', sender);
  }

  /** What must pass for one recipient. The rights of a partner's participant are its own site's to check. */
  checks(sender: Party, recipient: Party, tags: string[]): Check[] {
    return [
      ...this.checksOfEndpoint(sender, 'send', recipient),
      ...this.checksOfEndpoint(recipient, 'receive', sender),
      ...this.checksOfTags(sender, tags, 'receive', recipient),
    ];
  }

  /** Those of a sender's tags whose followers get its message. */
  followable(sender: Party, tags: string[]): string[] {
    return this.declared(tags).filter((tag) => {
      const rules = this.rulesFor(sender, tag);
      return rules.length > 0 && rules.every(({ followable = true }) => followable);
    });
  }

  mayFollow(oid: string, tag: string): boolean {
    return this.rulesNamed(tag).some((rule) => rule.followable !== false && allows(rule.receive, oid));
  }

  /** The declared tags that an endpoint may use or get. */
  tagsOf(oid: string): { tag: string; send: boolean; receive: boolean }[] {
    return [...this.tags]
      .map(([tag, rules]) => ({
        tag,
        send: this.rulesFor({ oid }, tag).length > 0 && this.tagChecks({ oid }, [tag]).every(passes),
        receive: rules.some((rule) => allows(rule.receive, oid)),
      }))
      .filter(({ send, receive }) => send || receive);
  }

  private checksOfEndpoint({ owner }: Party, direction: Check['direction'], subject: Party): Check[] {
    if (owner === undefined) return [];
    const shared = { direction, subject, isOfTag: false };
    return [
      ...this.allRightsOf(owner).map((rights, index) => ({
        rule: `the endpoint ${owner}${index > 0 ? ', as a mirror set them,' : ''}`,
        holder: owner,
        patterns: rights[direction],
        ...shared,
      })),
      ...this.tenantsOf(owner).flatMap(({ oid, rights }) => {
        const patterns = rights?.[direction];
        return patterns ? { rule: `the tenant ${oid}`, holder: oid, patterns, ...shared } : [];
      }),
    ];
  }

  private checksOfTags(sender: Party, tags: string[], direction: Check['direction'], subject: Party): Check[] {
    return tags
      .flatMap((tag) => this.rulesFor(sender, tag))
      .map(({ name, tenant, [direction]: patterns = ['*'] }) => ({
        ...{ rule: `the tag ${JSON.stringify(name)}`, holder: tenant, isOfTag: true },
        ...{ direction, patterns, subject },
      }));
  }

  /** A tenant's tag binds that tenant's senders alone, so no tenant can block or draw off another's messages. */
  private rulesFor(sender: Party, tag: string): TagRule[] {
    return this.rulesNamed(tag).filter(({ tenant }) => tenant === undefined || isWithin(sender.oid, tenant));
  }

  private rulesNamed(tag: string): TagRule[] {
    return this.tags.get(tag) ?? [];
  }
}

function allows(patterns: string[] = ['*'], oid: string): boolean {
  return passes({ patterns, subject: { oid } });
}
