import { BatcherBySize, Bus, type Dispatch, type SendOutcome, type Traced } from '@meldeweg/bus';
import {
  asSent,
  ErrorCode,
  isSitesOwn,
  type Payload,
  readSendRequest,
  type Refusal,
  type SendRequest,
  toPosting,
  TRANSPORT_APP,
  typeNameOf,
  UcriError,
  unwrapped,
  WRAPPER,
} from '@meldeweg/protocol';
import { Directory, type KnownAccount } from '@meldeweg/service';
import { Database, readGroups } from '@meldeweg/store';
import { Injectable } from '@nestjs/common';
import { RateLimits } from '../access/rate-limits';
import { requireSender } from '../access/rights';
import { Gathering } from './gathering';

/** Who sends, and the traceparent of the request if it is traced. */
export interface Caller {
  account: KnownAccount;
  trace?: string;
}

/** A message's way in: the sender's rights here, its payload at the validator, its recipient at the router. */
@Injectable()
export class Sending {
  private readonly validator: BatcherBySize<Traced<Payload>, Refusal | null>;
  private readonly router: BatcherBySize<Dispatch, SendOutcome>;

  constructor(
    bus: Bus,
    private readonly directory: Directory,
    private readonly rateLimits: RateLimits,
    private readonly db: Database,
    gathering: Gathering,
  ) {
    this.validator = new BatcherBySize((payloads) => bus.call('validator.check', payloads));
    this.router = new BatcherBySize(
      (dispatches) => bus.call('router.send', dispatches),
      () => gathering.forCrowd(),
    );
  }

  /** A client's message. Returns the accepted envelope as JSON. */
  async send(caller: Caller, body: string): Promise<string> {
    const request = readSendRequest(body);
    requireSender(caller.account, request.source, this.directory.addresses);
    if (request.payload.appId === TRANSPORT_APP.appId) {
      throw new UcriError(ErrorCode.forbiddenApp, `a client may receive ${TRANSPORT_APP.appId} but not send it`);
    }
    return this.dispatch(caller, request, body);
  }

  /** Resolves once the message is committed in Postgres. `origin` is the partner that it came from. */
  async dispatch({ account, trace }: Caller, request: SendRequest, body: string, origin?: string): Promise<string> {
    this.rateLimits.take(account, 'sendsPerSecond');
    const { appId, appVersion, schemaId } = request.payload;
    const [destination] = request.destinations;
    const way = { destination, type: { appId, appVersion, schemaId }, origin };
    const type = typeNameOf(way.type);
    // Rights were checked for what a wrapper says only if a site has written it.
    if (isSitesOwn(type) && !(origin && type === typeNameOf(WRAPPER)))
      throw new UcriError(ErrorCode.forbiddenApp, `only a site may send ${type}`);

    const refusal = await this.validate(request.payload, trace);
    if (refusal) {
      // What is wrong with the recipient ranks between an unknown message type and bad data.
      const isAboutData = refusal.code === ErrorCode.invalidJson || refusal.code === ErrorCode.invalidData;
      const ofRecipient = isAboutData ? this.directory.addresses.refusal(way) : undefined;
      const isGroup = ofRecipient && !origin && (await readGroups(this.db, [destination])).length > 0;
      throw UcriError.from((!isGroup && ofRecipient) || refusal);
    }

    const posting = toPosting(request, body);
    const inner = origin === undefined ? undefined : unwrapped(request);
    const wrapped = inner && { type: inner.type, priority: inner.priority };
    const outcome = await this.router.add(
      // The spread comes last: V8 is slow to add members to an object that begins with one.
      { account: account.username, trace, tags: request.tags, wrapped, type: way.type, origin, ...posting },
      body.length,
    );
    if (outcome && 'code' in outcome) throw UcriError.from(outcome);
    return asSent(outcome?.first ?? posting.envelope, destination);
  }

  validate({ appId, appVersion, schemaId, contentType, data }: Payload, trace?: string): Promise<Refusal | null> {
    const size = appId.length + appVersion.length + schemaId.length + data.length;
    return this.validator.add({ appId, appVersion, schemaId, contentType, data, trace }, size);
  }
}
