import { type KeyObject, randomUUID } from 'node:crypto';
import {
  type Envelope,
  type Info,
  MAX_DELAY_SECONDS,
  type Participant,
  readSigningKey,
  type ReceivedEnvelope,
  type ReceiveRequest,
  type ReceiveResponse,
  type SendRequest,
  type SignatureForm,
  signEnvelope,
  typeNameOf,
} from '@meldeweg/protocol';
import { ConnectionError, RefusedError, withMessageId } from './errors';
import type { Access } from './failover/access-list';
import { Accesses, type FailoverOptions } from './failover/accesses';
import { HandOuts } from './failover/hand-outs';
import { Listener, type ListenOptions } from './listener';
import { isReceipt, type OutgoingMessage, toIncoming, toSendRequest } from './messages';
import { RETRY_FOR_MS, retrying, type RetryOptions, TIMEOUT_MS } from './retry';
import type { SessionOptions } from './session';
import { type Verification, Verifier } from './verifier';

export interface ClientOptions extends SessionOptions, RetryOptions, FailoverOptions {
  /** An RSA private key, or its PEM or JWK text. With it, every message is signed. */
  signingKey?: KeyObject | string;
  /** Default `quoted`, which the standard's reference server uses. Verifying takes both. */
  signatureForm?: SignatureForm;
}

export interface RequestOptions {
  signal?: AbortSignal;
}

/** One account's connection to any UCRM's Client API. */
export class UcriClient {
  private readonly accesses: Accesses;
  private readonly handOuts: HandOuts;
  private readonly verifier = new Verifier((oid, signal) => this.lookUp(oid, signal));
  private readonly signingKey: KeyObject | undefined;
  private readonly signatureForm: SignatureForm | undefined;
  private readonly retryForMs: number;
  private readonly timeoutMs: number;

  constructor({ signingKey, signatureForm, retryForMs, timeoutMs, ...connection }: ClientOptions) {
    this.signingKey = typeof signingKey === 'string' ? readSigningKey(signingKey) : signingKey;
    this.signatureForm = signatureForm;
    this.retryForMs = retryForMs ?? RETRY_FOR_MS;
    this.timeoutMs = timeoutMs ?? TIMEOUT_MS;
    this.accesses = new Accesses(connection, (access, signal) => this.serves(access, signal));
    this.handOuts = new HandOuts(this.accesses);
  }

  info({ signal }: RequestOptions = {}): Promise<Info> {
    return this.retry(() => this.call<Info>('/info', undefined, signal), signal);
  }

  async participants({ signal }: RequestOptions = {}): Promise<Participant[]> {
    const list = () => this.call<{ commParticipants: Participant[] }>('/registry', undefined, signal);
    return (await this.retry(list, signal)).commParticipants;
  }

  /** Undefined if the registry has no such OID. */
  participant(oid: string, { signal }: RequestOptions = {}): Promise<Participant | undefined> {
    return this.retry(() => this.lookUp(oid, signal), signal);
  }

  /** Sends a message of a built-in app. To keep two messages in order, await the first before sending the second. */
  send(message: OutgoingMessage, options?: RequestOptions): Promise<Envelope> {
    return this.sendEnvelope(toSendRequest(message), options);
  }

  /** Sends any payload. Every attempt carries the same `messageId`. */
  async sendEnvelope(request: SendRequest, { signal }: RequestOptions = {}): Promise<Envelope> {
    const { messageId = randomUUID(), sentDate = new Date().toISOString() } = request;
    const signature =
      request.signature ?? (this.signingKey && (await signEnvelope(request, this.signingKey, this.signatureForm)));
    const envelope = { ...request, messageId, sentDate, signature };
    try {
      return await this.retry(() => this.call<Envelope>('/messaging/send', envelope, signal), signal);
    } catch (error) {
      throw withMessageId(error, messageId);
    }
  }

  /** One long poll. The same messages come again until they are committed. They are not verified. */
  receive(request: ReceiveRequest, { signal }: RequestOptions = {}): Promise<ReceivedEnvelope[]> {
    return this.retry(() => this.poll(request, signal), signal);
  }

  /** Confirms every message of a mailbox up to this one, at the access that handed it out. */
  commit(destination: string, sequenceId: number, { signal }: RequestOptions = {}): Promise<void> {
    return this.retry(() => this.confirm(destination, sequenceId, signal), signal);
  }

  /** Checks a message's signature against its sender's entry in the registry; of a wrapped VIDaL message, the inner one. */
  verify(envelope: ReceivedEnvelope, { signal }: RequestOptions = {}): Promise<Verification> {
    return this.retry(() => this.verifier.verify(envelope, signal), signal);
  }

  /** Receives, verifies, handles and commits until the signal. Rejects only for what retrying cannot mend. */
  async listen(options: ListenOptions): Promise<void> {
    const listener = new Listener(
      {
        receive: (request, signal) => this.poll(request, signal),
        commit: (destination, sequenceId) => this.confirm(destination, sequenceId),
        open: async (envelope, signal) => toIncoming(envelope, await this.verifier.verify(envelope, signal)),
        isMirroredReceipt: ({ payload }) => this.accesses.hasBackups && isReceipt(typeNameOf(payload)),
      },
      options,
    );
    await listener.run();
  }

  /** Ends the connections, and with them the requests in flight. */
  close(): Promise<void> {
    return this.accesses.close();
  }

  private poll(request: ReceiveRequest, signal?: AbortSignal): Promise<ReceivedEnvelope[]> {
    const delayMs = (request.maxDelay ?? MAX_DELAY_SECONDS) * 1000;
    return this.handOuts.read(async (access, ending) => {
      const answer = await this.callAt<ReceiveResponse | undefined>(
        access,
        '/messaging/receive',
        request,
        ending,
        delayMs,
      );
      return answer?.messages ?? [];
    }, signal);
  }

  private confirm(destination: string, sequenceId: number, signal?: AbortSignal): Promise<void> {
    const commit = { destination, sequenceId };
    return this.handOuts.commit(
      commit,
      (access, ending) => this.callAt(access, '/messaging/commit', commit, ending),
      signal,
    );
  }

  private async serves(access: Access, signal: AbortSignal): Promise<boolean> {
    const { status } = await this.callAt<Info>(access, '/info', undefined, signal);
    if (status === 2) throw new ConnectionError(`${access.url} says that it cannot serve`, true);
    return status !== 1;
  }

  private async lookUp(oid: string, signal?: AbortSignal): Promise<Participant | undefined> {
    try {
      return await this.call<Participant>(`/registry/${encodeURIComponent(oid)}`, undefined, signal);
    } catch (error) {
      if (error instanceof RefusedError && error.code === 470) return undefined;
      throw error;
    }
  }

  private call<Answer>(path: string, json: object | undefined, signal?: AbortSignal): Promise<Answer> {
    return this.accesses.run((access, ending) => this.callAt<Answer>(access, path, json, ending), { signal });
  }

  private callAt<Answer>(
    { session }: Access,
    path: string,
    json: object | undefined,
    signal: AbortSignal,
    delayMs = 0,
  ): Promise<Answer> {
    const body = json && JSON.stringify(json);
    return session.call({ path, body, signal, timeoutMs: this.timeoutMs + delayMs }) as Promise<Answer>;
  }

  private retry<Result>(attempt: () => Promise<Result>, signal?: AbortSignal): Promise<Result> {
    return retrying(attempt, this.retryForMs, signal);
  }
}
