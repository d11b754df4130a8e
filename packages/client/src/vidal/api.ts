import {
  type Operation,
  pathOf,
  pathParameters,
  type RegistryEntry,
  SOCKET_OPERATION,
  VIDAL_OPERATIONS,
  type VidalAnswer,
  type VidalBody,
  type VidalOperationName,
  type VidalParameters,
} from '@meldeweg/protocol';
import { unlessAborted } from '../abort';
import { RefusedError } from '../errors';
import type { Call } from '../http';
import { RETRY_FOR_MS, retrying, type RetryOptions, TIMEOUT_MS } from '../retry';
import { Session, type SessionOptions, type SsoSessionOptions } from '../session';
import type { SocketLine, SocketListener } from '../socket-line';

export type ApiOptions = (SessionOptions | SsoSessionOptions) & RetryOptions & { oid: string };

/** The parameters of an operation, less the endpoint's OID, and its body. */
type Request<Name extends VidalOperationName> = Omit<VidalParameters<Name>, 'oid'> & {
  body?: VidalBody<Name>;
  signal?: AbortSignal;
  /** How long the site may hold the request. */
  delaySeconds?: number;
};

export function callOf(
  operation: Operation,
  parameters: object,
  body: unknown,
): Pick<Call, 'method' | 'path' | 'body'> {
  return { method: operation.method, path: pathOf(operation, parameters), body: JSON.stringify(body) };
}

export function isNotFound(error: unknown): boolean {
  return error instanceof RefusedError && error.problem?.code === 'not-found' && !error.path.startsWith('/token');
}

/** The operations of the VIDaL API, as one endpoint calls them. */
export class VidalApi {
  readonly oid: string;
  private readonly session: Session;
  private readonly retryForMs: number;
  private readonly timeoutMs: number;

  constructor(options: ApiOptions) {
    this.oid = options.oid;
    this.retryForMs = options.retryForMs ?? RETRY_FOR_MS;
    this.timeoutMs = options.timeoutMs ?? TIMEOUT_MS;
    this.session = new Session(options);
  }

  /** A single attempt. */
  attempt<Name extends VidalOperationName>(name: Name, request: Request<Name>): Promise<VidalAnswer<Name>> {
    const { body, signal, delaySeconds = 0, ...parameters } = request;
    const operation: Operation = VIDAL_OPERATIONS[name];
    const own = pathParameters(operation).includes('oid') && { oid: this.oid };
    const timeoutMs = this.timeoutMs + delaySeconds * 1000;
    const call = { ...callOf(operation, { ...parameters, ...own }, body), signal, timeoutMs };
    return this.session.call(call) as Promise<VidalAnswer<Name>>;
  }

  /** Tried again after a passing failure. */
  call<Name extends VidalOperationName>(name: Name, request: Request<Name>): Promise<VidalAnswer<Name>> {
    return this.retry(() => this.attempt(name, request), request.signal);
  }

  /** For what must not happen twice: only the login is tried again. */
  async callOnce<Name extends VidalOperationName>(name: Name, request: Request<Name>): Promise<VidalAnswer<Name>> {
    await this.retry(() => unlessAborted(this.session.logIn(), request.signal), request.signal);
    return this.attempt(name, request);
  }

  /** Removes something. If a second attempt finds it gone, the first has worked. */
  async remove<Name extends VidalOperationName>(name: Name, request: Request<Name>): Promise<void> {
    let attempts = 0;
    await this.retry(() => (attempts++, this.attempt(name, request)), request.signal).catch((error) => {
      if (attempts === 1 || !isNotFound(error)) throw error;
    });
  }

  /** A single attempt. */
  async lookUp(id: string, signal?: AbortSignal): Promise<RegistryEntry | undefined> {
    try {
      return await this.attempt('getEntry', { id, signal });
    } catch (error) {
      if (isNotFound(error)) return undefined;
      throw error;
    }
  }

  openSocket(reading: object, listener: SocketListener, signal?: AbortSignal): Promise<SocketLine> {
    const path = pathOf(SOCKET_OPERATION, { ...reading, oid: this.oid });
    return this.session.openSocket({ ...listener, path, signal, timeoutMs: this.timeoutMs });
  }

  retry<Result>(attempt: () => Promise<Result>, signal?: AbortSignal): Promise<Result> {
    return retrying(attempt, this.retryForMs, signal);
  }

  close(): Promise<void> {
    return this.session.close();
  }
}
