import { BatcherBySize, Bus, type Post } from '@meldeweg/bus';
import {
  destinationsOf,
  isSitesOwn,
  messageSignatureFault,
  payloadFault,
  type SendReport,
  ucriPayloadOf,
  type Verdict,
  type VidalBody,
  VidalError,
  type VidalMessage,
  type VidalRefusal,
} from '@meldeweg/protocol';
import { Directory } from '@meldeweg/service';
import { Injectable } from '@nestjs/common';
import { RateLimits } from '../access/rate-limits';
import { requireSender } from '../access/rights';
import { type Caller, Sending } from '../messaging/sending';

/** A message can have 10,000 recipients. */
const ROUTER_TIMEOUT_MS = 14_000;

/** A VIDaL message's way in: its sender and signature here, its payload at the validator, all else at the router. */
@Injectable()
export class Posting {
  private readonly router: BatcherBySize<Post, SendReport | VidalRefusal>;

  constructor(
    private readonly bus: Bus,
    private readonly directory: Directory,
    private readonly rateLimits: RateLimits,
    private readonly sending: Sending,
  ) {
    this.router = new BatcherBySize((posts) => bus.call('router.post', posts, ROUTER_TIMEOUT_MS));
  }

  /** Resolves once every copy is committed in Postgres. `size` is that of the request. */
  async send({ account, trace }: Caller, message: VidalMessage, size: number, isDryRun = false): Promise<SendReport> {
    requireSender(account, message.source, this.directory.addresses);
    if (isSitesOwn(message.type)) throw new VidalError('forbidden', `only a site may send ${message.type}`);
    requireBytes(message);
    this.rateLimits.take(account, 'sendsPerSecond');
    if (!isDryRun) await this.requireSignature(message);
    const validation = message.validate && (await this.validate(message));
    if (validation && !validation.valid)
      throw new VidalError('invalid-payload', firstError(validation), { validation });

    // UCRI2 takes no invalid data, whether or not the sender has asked for a check.
    const native = ucriPayloadOf(message);
    const ucriFault = (native && (await this.sending.validate(native, trace)))?.message;
    const report = await this.router.add({ message, account: account.username, ucriFault, isDryRun, trace }, size);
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

  /** What no recipient could verify is refused, while its sender can still mend it. */
  private async requireSignature(message: VidalMessage): Promise<void> {
    const { signature, source, messageId, timestamp } = message;
    if (signature === undefined) return;
    if (!messageId || !timestamp)
      throw new VidalError('wrong-signature', 'a signed message needs its messageId and timestamp');
    if (destinationsOf(message).some(({ address }) => address.startsWith('@')))
      throw new VidalError('wrong-signature', 'an alias is private and cannot be signed; /messages/check resolves it');
    const faultNow = async () => {
      const { key, previousKeys } = this.directory.addresses.resolve(source)?.entry ?? {};
      return key
        ? messageSignatureFault(message, signature, { key, previousKeys })
        : `the registry has no key for ${source}`;
    };
    // Its key may be newer than this process's copy of the registry.
    const fault = (await faultNow()) && (await this.directory.refresh().then(faultNow));
    if (fault) throw new VidalError('wrong-signature', fault);
  }
}

function requireBytes(content: Parameters<typeof payloadFault>[0]): void {
  const fault = payloadFault(content);
  if (fault) throw new VidalError('invalid-request', fault);
}

function firstError({ findings }: Verdict): string {
  const { place, line, cause } = findings.find(({ severity }) => severity === 'error') ?? {};
  return ['the payload is not valid', line && `line ${line}`, place, cause].filter(Boolean).join(': ');
}
