import {
  derivedId,
  isWithin,
  MAX_LIFETIME_SECONDS,
  messageDigest,
  parseJson,
  PLATFORM_APP,
  signEnvelope,
  toPosting,
  type VidalEnvelope,
} from '@meldeweg/protocol';
import type { PlatformData } from '@meldeweg/schemas';
import type { RoutedPosting } from '@meldeweg/store';
import type { Runtime } from './runtime';
import { siteMessage } from './site-message';
import type { SiteFile } from './site-file/read';

type Rule = SiteFile['copies'][number];

/** What a message costs its archives: the postings to store with it, and what each of its copies has to carry. */
export interface Recorded {
  postings: RoutedPosting[];
  records?: string[];
}

const UNRECORDED: Recorded = { postings: [] };

/** Writes the records that the site's `copies` ask for. They are stored in the transaction of their message. */
export class Recorder {
  private signingKeys: ReturnType<Runtime['keys']['signingKeys']> | undefined;

  constructor(private readonly runtime: Pick<Runtime, 'settings' | 'directory' | 'keys' | 'log'>) {}

  get hasRules(): boolean {
    return this.runtime.settings.site.copies.length > 0;
  }

  /** `refused` are addresses that it does not go to. */
  async record(envelope: VidalEnvelope, recipients: string[], refused: string[] = []): Promise<Recorded> {
    const rules = this.runtime.settings.site.copies.filter((rule) => this.fits(rule, envelope, recipients));
    if (rules.length === 0) return UNRECORDED;
    const digest = messageDigest(envelope);
    // A resend gets the id of the first attempt, though the site may have given it another timestamp.
    const sameness = [messageDigest({ ...envelope, timestamp: undefined }), ...recipients.toSorted()].join();
    const postings = await Promise.all(
      wanted(rules, envelope).map(({ to, isWhole, keepDays }) =>
        this.posting(to, derivedId(to, String(isWhole), sameness), {
          acceptedAt: new Date().toISOString(),
          message: isWhole
            ? envelope
            : { ...envelope, payload: undefined, description: undefined, references: undefined },
          ...{ digest, recipients, keepDays },
          reached: envelope.destinations.map(({ address }) => address).filter((address) => !refused.includes(address)),
          size: Buffer.byteLength(envelope.payload, envelope.encoding),
          incidents: incidentsOf(envelope),
          senderKeys: this.keysOf(envelope.source),
        }),
      ),
    );
    return { postings, records: postings.map(({ destination, messageId }) => `${destination} ${messageId}`) };
  }

  private fits(rule: Rule, { source, type, tags }: VidalEnvelope, recipients: string[]): boolean {
    const { directory, log } = this.runtime;
    const { to, tenant, subtree, tag } = rule;
    const concerns = (root: string) => isWithin(source, root) || recipients.some((oid) => isWithin(oid, root));
    if ((rule.type ?? type) !== type || (tag !== undefined && !tags.includes(tag))) return false;
    if ((subtree && !concerns(subtree)) || (tenant && !concerns(tenant))) return false;
    // An archive's answers hold what it has already, and would outlive that.
    if (source === to || recipients.every((oid) => oid === to)) return false;
    if (!directory.addresses.isKilled(to) && !directory.addresses.resolve(to)?.partner) return true;
    log.trouble('an archive is killed or behind a partner, and gets no copies', undefined, { oid: to });
    return false;
  }

  private keysOf(source: string): PlatformData<'record'>['senderKeys'] {
    const { key, previousKeys = [] } = this.runtime.directory.addresses.resolve(source)?.entry ?? {};
    return key ? [key, ...previousKeys] : [];
  }

  /** It has no quota: a full archive must not turn messages away, nor miss one. */
  private async posting(to: string, messageId: string, data: PlatformData<'record'>): Promise<RoutedPosting> {
    const { settings, directory, keys } = this.runtime;
    this.signingKeys ??= keys.signingKeys().catch((error: unknown) => {
      this.signingKeys = undefined;
      throw error;
    });
    const [key] = (await this.signingKeys)();
    const type = { ...PLATFORM_APP, schemaId: 'record' };
    const request = siteMessage(settings.site.node.oid, to, type, data, { messageId });
    const posting = toPosting({ ...request, signature: await signEnvelope(request, key, 'plain') });
    return { ...posting, digest: '', timeout: MAX_LIFETIME_SECONDS, node: directory.addresses.awayOf(to) };
  }
}

/** For each archive, a whole copy for the longest time that a rule asks for, and metadata where these are to stay longer. */
function wanted(rules: Rule[], { secure }: VidalEnvelope): { to: string; isWhole: boolean; keepDays: number }[] {
  return [...new Set(rules.map(({ to }) => to))].flatMap((to) => {
    const own = rules.filter((rule) => rule.to === to);
    const longest = (some: Rule[]) => Math.max(0, ...some.map(({ keepDays }) => keepDays));
    const whole = longest(
      own.filter(({ content, includeSecure }) => content === 'whole' && (!secure || includeSecure)),
    );
    return [
      ...(whole > 0 ? [{ to, isWhole: true, keepDays: whole }] : []),
      ...(longest(own) > whole ? [{ to, isWhole: false, keepDays: longest(own) }] : []),
    ];
  });
}

function incidentsOf({ identVector = [], payload, contentType }: VidalEnvelope): string[] {
  const parsed = contentType.includes('json') && payload.includes('sharedIncidentId') ? parseJson(payload) : undefined;
  const id = parsed && 'value' in parsed && (parsed.value as { sharedIncidentId?: unknown } | null)?.sharedIncidentId;
  return typeof id === 'string' && id.length <= 200 ? [...identVector, id] : identVector;
}
