import type { ErrorBody, Refused, Verdict } from '@meldeweg/protocol';

/** An error answer after RFC 9457, as the VIDaL and administration APIs give it. */
export interface Problem {
  title?: string;
  status?: number;
  detail: string;
  /** Names the cause, such as `forbidden-tag`. */
  code?: string;
  /** Of a message that nobody got: why each address did not. */
  refused?: Refused[];
  /** Of a payload that is not valid. */
  validation?: Verdict;
  [member: string]: unknown;
}

/** Every failure of a request. `retryable` says whether the same request may succeed later. */
export abstract class ClientError extends Error {
  abstract readonly retryable: boolean;
  /** For a failed send: send again under this id, and a copy that did get through is not doubled while it waits. */
  messageId?: string;
}

/** The UCRM answered with an error. */
export class RefusedError extends ClientError {
  override readonly name = 'RefusedError';
  readonly retryable: boolean;
  /** The standard's error code. A proxy's error page has none. */
  readonly code: number | undefined;

  constructor(
    /** Below the API's address; `/token` if it was the login that failed. */
    readonly path: string,
    readonly status: number,
    readonly body: ErrorBody | undefined,
    readonly retryAfterMs?: number,
    /** Of an RFC 9457 problem, for an answer that is not the standard's error. */
    detail?: string,
    /** The whole of that problem. */
    readonly problem?: Problem,
  ) {
    super(
      body
        ? `${body.code} ${body.reason}${body.message ? `: ${body.message}` : ''}`
        : `HTTP ${status}${detail ? `: ${detail}` : ''}`,
    );
    this.code = body?.code;
    this.retryable = status >= 500 || status === 429 || status === 408;
  }
}

/** No usable answer came. The request may or may not have had its effect. */
export class ConnectionError extends ClientError {
  override readonly name = 'ConnectionError';

  constructor(
    message: string,
    readonly retryable: boolean,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

/** The identity provider gave no token. */
export class SignOnError extends ClientError {
  override readonly name = 'SignOnError';

  constructor(
    message: string,
    readonly retryable: boolean,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

/** A message cannot be encrypted, and was not sent; or it cannot be decrypted. */
export class EncryptionError extends ClientError {
  override readonly name = 'EncryptionError';
  readonly retryable = false;

  constructor(
    message: string,
    /** The OIDs that have no usable key, if that is the cause. */
    readonly keyless: string[] = [],
  ) {
    super(message);
  }
}

/** Another endpoint has answered a question with an error, or not in time: then `code` is `deadline`. */
export class AnswerError extends ClientError {
  override readonly name = 'AnswerError';
  readonly retryable: boolean;

  constructor(
    readonly code: string,
    message: string,
  ) {
    super(message);
    this.retryable = code === 'deadline' || code === 'unavailable';
  }
}

/** A failed login is one error for all who waited for it, so each send gets its own copy. */
export function withMessageId(error: unknown, messageId: string | undefined): unknown {
  if (!(error instanceof ClientError)) return error;
  const copy = Object.setPrototypeOf(
    new Error(error.message, { cause: error.cause }),
    Object.getPrototypeOf(error) as object,
  ) as ClientError;
  return Object.assign(copy, error, { messageId });
}
