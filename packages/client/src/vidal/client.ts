import { type KeyObject, randomUUID } from 'node:crypto';
import {
  isSitesOwn,
  readSigningKey,
  type RegistryEntry,
  type Verdict,
  type VidalAnswer,
  type VidalBody,
  type VidalCommit,
  type VidalDelivery,
  type VidalMessage,
} from '@meldeweg/protocol';
import type { ClientOptions, RequestOptions } from '../client';
import { EncryptionError, RefusedError } from '../errors';
import type { Opened } from '../messages';
import { type Verification, Verifier } from '../verifier';
import { type ApiOptions, VidalApi } from './api';
import { type OutgoingContent, toContent } from './content';
import { type PrivateKey, readDecryptionKey } from './encryption/keys';
import { Groups } from './groups';
import { type IncomingVidalMessage, toIncoming } from './incoming';
import { Listening, poll, type Poll, type VidalListenOptions } from './listening';
import { type KeysToPublish, onboard, type Onboarded, type OnboardingOptions, publicHalves } from './onboarding';
import type { Health } from './presence';
import { answersTo, type AskOptions, ERROR, Questions } from './questions';
import { type OutgoingVidalMessage, type PreparedMessage, Sender, type SentReport } from './sender';

const PING_WAIT_SECONDS = 10;

export type VidalClientOptions = ApiOptions &
  Pick<ClientOptions, 'signingKey' | 'signatureForm'> & {
    /** One key, or the present one and those before it. The signing key is tried after them. */
    decryptionKey?: PrivateKey | PrivateKey[];
  };

/** One endpoint's connection to a site's VIDaL API. */
export class VidalClient {
  readonly oid: string;
  readonly groups: Groups;
  private readonly api: VidalApi;
  private readonly sender: Sender;
  private readonly questions: Questions;
  private readonly verifier = new Verifier((oid, signal) => this.api.lookUp(oid, signal));
  private readonly decryptionKeys: KeyObject[];

  /** Becomes an endpoint, once, and publishes its keys. The answer holds what a client needs to log in. */
  static onboard(options: OnboardingOptions): Promise<Onboarded> {
    return onboard(options);
  }

  constructor(options: VidalClientOptions) {
    const { oid, signingKey, signatureForm, decryptionKey = [] } = options;
    if (!oid) throw new TypeError("a VidalClient needs its endpoint's oid");
    const key = typeof signingKey === 'string' ? readSigningKey(signingKey) : signingKey;
    this.oid = oid;
    this.decryptionKeys = [decryptionKey, key ?? []].flat().map(readDecryptionKey);
    this.api = new VidalApi(options);
    this.sender = new Sender(this.api, key && { key, form: signatureForm });
    this.questions = new Questions(this.api, this.sender, (delivery, signal) => this.tryToOpen(delivery, signal));
    this.groups = new Groups(this.api);
  }

  /** Tells the endpoint's rights. `listen` registers by itself. */
  register(instance: string, health: Health = {}, { signal }: RequestOptions = {}): Promise<VidalAnswer<'register'>> {
    return this.api.call('register', { instance, body: health, signal });
  }

  /** The problem `not-found` asks to register again. */
  heartbeat(instance: string, health: Health = {}, { signal }: RequestOptions = {}): Promise<void> {
    return this.api.call('heartbeat', { instance, body: health, signal });
  }

  deregister(instance: string, { signal }: RequestOptions = {}): Promise<void> {
    return this.api.remove('deregister', { instance, signal });
  }

  /** Has a token echoed by `destination` or, without one, by the site. It is not tried again: silence is its result. */
  ping(ping: Partial<VidalBody<'ping'>> = {}, { signal }: RequestOptions = {}): Promise<VidalAnswer<'ping'>> {
    const { token = randomUUID(), wait = PING_WAIT_SECONDS } = ping;
    return this.api.callOnce('ping', { body: { ...ping, token }, signal, delaySeconds: wait });
  }

  /** Resolves if at least one recipient got it; the report's `refused` lists those who did not. */
  async send(message: OutgoingVidalMessage, options?: RequestOptions): Promise<SentReport> {
    return this.sendPrepared(await this.prepare(message, options), options);
  }

  /** Encrypts and signs. An encrypted message is the same one again only with the same ciphertext, so keep this. */
  prepare(message: OutgoingVidalMessage, { signal }: RequestOptions = {}): Promise<PreparedMessage> {
    return this.sender.prepare(message, signal);
  }

  sendPrepared(prepared: PreparedMessage, { signal }: RequestOptions = {}): Promise<SentReport> {
    return this.sender.submit('send', prepared, signal);
  }

  /** Tells what `send` would do, and sends nothing. */
  async check(message: OutgoingVidalMessage, { signal }: RequestOptions = {}): Promise<SentReport> {
    return this.sender.submit('check', await this.sender.prepare(message, signal), signal);
  }

  /** Has the site check a payload, which it thus reads in the clear. */
  validate(
    content: OutgoingContent & Pick<VidalMessage, 'validate'>,
    { signal }: RequestOptions = {},
  ): Promise<Verdict> {
    return this.api.call('validate', { body: { ...toContent(content), validate: content.validate }, signal });
  }

  /** Tells a message's sender that it cannot be used (3.8.14). Neither such an answer nor a site is answered. */
  async reject(
    message: IncomingVidalMessage | VidalDelivery,
    code: string,
    reason?: string,
    options?: RequestOptions,
  ): Promise<SentReport | undefined> {
    const { source, destination, messageId, type } = 'envelope' in message ? message.envelope : message;
    if (type === ERROR || isSitesOwn(type)) return undefined;
    const payload = { refMessageId: messageId, code, reason };
    return this.send({ source: destination, destinations: [source], type: ERROR, payload }, options);
  }

  /** Ends a message as refused, so that its sender's receipt says 502 and the reason. That must not quote the payload. */
  refuse(
    message: IncomingVidalMessage | Pick<VidalDelivery, 'source' | 'destination' | 'messageId'>,
    reason: string,
    { signal }: RequestOptions = {},
  ): Promise<void> {
    const { source, destination, messageId } = 'envelope' in message ? message.envelope : message;
    const refusal = reason
      .replace(/\p{C}+/gu, ' ')
      .slice(0, 200)
      .replace(/\p{Cs}$/u, '');
    return this.api.call('end', { source, messageId, body: { destination, refusal }, signal });
  }

  /** Sends a question to one endpoint, and resolves with the result of its answer. */
  async ask(to: string, type: string, question: object, options: AskOptions = {}): Promise<unknown> {
    if (options.encrypt && this.decryptionKeys.length === 0)
      throw new EncryptionError(
        `nothing was sent: the answer will be encrypted, and ${this.oid} has been given no key to decrypt it`,
        [this.oid],
      );
    return this.questions.ask(to, type, question, options);
  }

  /** Answers what another endpoint has asked with `ask`. */
  async answer(
    question: IncomingVidalMessage,
    reply: Parameters<typeof answersTo>[1],
    options?: RequestOptions,
  ): Promise<void> {
    for (const message of answersTo(question, reply)) {
      await this.send(message, options).catch((error: unknown) => {
        // An earlier answer to the same question may still wait.
        if (!(error instanceof RefusedError && error.problem?.code === 'conflict')) throw error;
      });
    }
  }

  /** For an archive: which messages of a group or tag would reach a reader now. */
  async clear(body: VidalBody<'clear'>, { signal }: RequestOptions = {}): Promise<boolean[]> {
    return (await this.api.call('clear', { body, signal })).allowed;
  }

  /** One long poll. The same messages come again until they are committed. They are neither verified nor decrypted. */
  receive(request: Poll = {}, { signal }: RequestOptions = {}): Promise<VidalDelivery[]> {
    const { api } = this;
    const read = () => api.handOuts.read((access, ending) => poll(api, access, request, ending), signal, request.box);
    return api.retry(read, signal);
  }

  /** Confirms every message for this one's destination up to it. One of lifetime 0 needs no commit, and gets none. */
  async commit({ box, destination, sequenceId }: Partial<VidalCommit>, { signal }: RequestOptions = {}): Promise<void> {
    if (sequenceId === undefined) return;
    await this.api.retry(() => this.api.commit({ box, destination, sequenceId }, signal), signal);
  }

  /** Checks a message's signature against its sender's entry in the registry. */
  verify(delivery: VidalDelivery, { signal }: RequestOptions = {}): Promise<Verification> {
    return this.api.retry(() => this.verifier.verifyVidal(delivery, signal), signal);
  }

  /** Verifies, decrypts and parses. */
  open(delivery: VidalDelivery, { signal }: RequestOptions = {}): Promise<Opened<IncomingVidalMessage>> {
    return this.api.retry(() => this.tryToOpen(delivery, signal), signal);
  }

  /** Registers, and receives, opens, handles and commits until the signal. Rejects only for what retrying cannot mend. */
  listen(options: VidalListenOptions): Promise<void> {
    const open = async (delivery: VidalDelivery, signal?: AbortSignal) =>
      this.questions.claims(delivery) ? undefined : this.tryToOpen(delivery, signal);
    return new Listening(this.api, this.sender, open, options).run();
  }

  participants({ within, signal }: RequestOptions & { within?: string } = {}): Promise<RegistryEntry[]> {
    return this.api.call('listRegistry', { within, signal });
  }

  /** The entry of an OID, or the one that it is behind. Undefined if there is neither. */
  participant(oid: string, { signal }: RequestOptions = {}): Promise<RegistryEntry | undefined> {
    return this.api.retry(() => this.api.lookUp(oid, signal), signal);
  }

  /** A key that is left out stays. This client goes on with the keys that it was made with. */
  async publishKeys(keys: KeysToPublish, { signal }: RequestOptions = {}): Promise<void> {
    await this.api.call('putKeys', { body: publicHalves(keys), signal });
  }

  aliases({ signal }: RequestOptions = {}): Promise<VidalAnswer<'listAliases'>> {
    return this.api.call('listAliases', { signal });
  }

  /** Lets `@name` stand for an OID or a wildcard. */
  putAlias(name: string, address: string, { signal }: RequestOptions = {}): Promise<void> {
    return this.api.call('putAlias', { name, body: { address }, signal });
  }

  deleteAlias(name: string, { signal }: RequestOptions = {}): Promise<void> {
    return this.api.remove('deleteAlias', { name, signal });
  }

  follows({ signal }: RequestOptions = {}): Promise<string[]> {
    return this.api.call('listFollows', { signal });
  }

  follow(tag: string, { signal }: RequestOptions = {}): Promise<void> {
    return this.api.call('follow', { tag, signal });
  }

  unfollow(tag: string, { signal }: RequestOptions = {}): Promise<void> {
    return this.api.remove('unfollow', { tag, signal });
  }

  /** Ends the connections, and with them the requests in flight. */
  close(): Promise<void> {
    return this.api.close();
  }

  private async tryToOpen(delivery: VidalDelivery, signal?: AbortSignal): Promise<Opened<IncomingVidalMessage>> {
    return toIncoming(delivery, await this.verifier.judgeVidal(delivery, signal), this.decryptionKeys);
  }
}
