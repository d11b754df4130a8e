import { Batcher, BatcherBySize, Bus, type Post } from '@meldeweg/bus';
import { firstError } from '@meldeweg/formats';
import {
  destinationsOf,
  isGroupOid,
  isSitesOwn,
  type Participant,
  quote,
  messageSignatureFault,
  payloadFault,
  type SendReport,
  senderSignatureFault,
  ucriPayloadOf,
  type Verdict,
  type VidalBody,
  VidalError,
  type VidalMessage,
  type VidalRefusal,
} from '@meldeweg/protocol';
import { Directory } from '@meldeweg/service';
import { Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { RateLimits } from '../access/rate-limits';
import { requireSender } from '../access/rights';
import { type Caller, Sending } from '../messaging/sending';

/** A message can have 10,000 recipients. */
const ROUTER_TIMEOUT_MS = 14_000;
const FEW_ADDRESSES = 20;
/** Each UCRI2 signature costs a hash over the whole payload. Beyond this much they go unchecked. */
const BYTES_TO_VERIFY = 1024 * 1024;

/** A VIDaL message's way in: its sender and signature here, its payload at the validator, all else at the router. */
@Injectable()
export class VidalSending {
  private readonly toFew: BatcherBySize<Post, SendReport | VidalRefusal>;
  /** By account and priority, two at a time, so that nobody's broadcasts hold up another's or a more urgent one. */
  private readonly toMany: LRUCache<string, Batcher<Post, SendReport | VidalRefusal>>;

  constructor(
    private readonly bus: Bus,
    private readonly directory: Directory,
    private readonly rateLimits: RateLimits,
    private readonly sending: Sending,
  ) {
    const post = (posts: Post[]) => bus.call('router.post', posts, ROUTER_TIMEOUT_MS);
    this.toFew = new BatcherBySize(post);
    this.toMany = new LRUCache({
      max: 10_000,
      memoMethod: () => new Batcher(post, { items: 1, inFlight: 2, patienceMs: 0, waitingItems: 100 }),
    });
  }

  /** Resolves once every copy is committed in Postgres. `size` is that of the request. */
  async send({ account, trace }: Caller, message: VidalMessage, size: number, isDryRun = false): Promise<SendReport> {
    requireSender(account, message.source, this.directory.addresses);
    if (isSitesOwn(message.type)) throw new VidalError('forbidden', `only a site may send ${message.type}`);
    requireBytes(message);
    this.rateLimits.take(account, 'sendsPerSecond');
    if (!isDryRun) await this.requireSignatures(message);
    const validation = message.validate && (await this.validate(message));
    if (validation && !validation.valid)
      throw new VidalError('invalid-payload', `the payload is not valid: ${firstError(validation.findings)}`, {
        validation,
      });

    // UCRI2 takes no invalid data, whether or not the sender has asked for a check.
    const native = ucriPayloadOf(message);
    const ucriFault = (native && (await this.sending.validate(native, trace)))?.message;
    const batcher = this.isToFew(message) ? this.toFew : this.toMany.memo(`${message.priority} ${account.username}`);
    const report = await batcher.add({ message, account: account.username, ucriFault, isDryRun, trace }, size);
    if ('code' in report) throw VidalError.from(report);
    if (!isDryRun) this.rateLimits.charge(account, 'sendsPerSecond', report.recipients.length - 1);
    return { ...report, validation };
  }

  validate({ type, typeVersion, contentType, encoding, payload, validate }: VidalBody<'validate'>): Promise<Verdict> {
    requireBytes({ encoding, payload });
    return this.bus.call('validator.content', {
      type,
      typeVersion,
      contentType,
      encoding,
      payload,
      strict: validate === 'strict',
    });
  }

  private isToFew(message: VidalMessage): boolean {
    const { addresses, rights } = this.directory;
    return (
      message.destinations.length <= FEW_ADDRESSES &&
      destinationsOf(message).every(({ address }) => addresses.resolve(address) && !isGroupOid(address)) &&
      rights.followable({ oid: message.source }, message.tags ?? []).length === 0
    );
  }

  /** What no recipient could verify is refused, while its sender can still mend it. */
  private async requireSignatures(message: VidalMessage): Promise<void> {
    if (message.signature === undefined && !message.ucriSignatures) return;
    const faultNow = () => signaturesFault(message, this.directory.addresses.resolve(message.source)?.entry);
    // Its key may be newer than this process's copy of the registry.
    const fault = (await faultNow()) && (await this.directory.refresh().then(faultNow));
    if (fault) throw new VidalError('wrong-signature', fault);
  }
}

async function signaturesFault(message: VidalMessage, entry: Participant | undefined): Promise<string | undefined> {
  const { signature, source, messageId, timestamp, ucriSignatures = {} } = message;
  if (!entry?.key) return `the registry has no key for ${source}`;
  const keys = { ...entry, key: entry.key };
  const payload = ucriPayloadOf(message);
  const most = Math.ceil(BYTES_TO_VERIFY / (message.payload.length + 4096));
  for (const [oid, forOne] of Object.entries(ucriSignatures).slice(0, most)) {
    const fault = payload && (await senderSignatureFault({ source, destinations: [oid], payload }, forOne, keys));
    if (fault) return `ucriSignatures, for ${quote(oid)}: ${fault}`;
  }
  if (signature === undefined) return undefined;
  if (!messageId || !timestamp) return 'a signed message needs its messageId and timestamp';
  if (destinationsOf(message).some(({ address }) => address.startsWith('@')))
    return 'an alias is private and cannot be signed; /messages/check resolves it';
  return messageSignatureFault(message, signature, keys);
}

function requireBytes(content: Parameters<typeof payloadFault>[0]): void {
  const fault = payloadFault(content);
  if (fault) throw new VidalError('invalid-request', fault);
}
