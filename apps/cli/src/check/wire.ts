// Plain HTTP, without the client library, whose leniency and retries would hide what a UCRM does.
import type { TlsOptions } from '@meldeweg/client';
import { type ErrorBody, parseJson, UCRI_OPERATIONS, UcriErrorBody } from '@meldeweg/protocol';
import { messageOf } from '@meldeweg/service';
import type { Static, TSchema } from '@sinclair/typebox';
import { Agent, request } from 'undici';
import { demand, demandShape, Unmet } from './check';

const TIMEOUT_MS = 45_000;
const RENEW_AFTER_MS = 20_000;
const MAX_ANSWER_BYTES = 64 * 1024 * 1024;

export interface Login {
  url: string;
  username: string;
  secret: string;
  tls?: TlsOptions;
}

export interface Answer {
  to: string;
  status: number;
  json: unknown;
  seconds: number;
}

export const basic = (username: string, secret: string) =>
  `Basic ${Buffer.from(`${username}:${secret}`).toString('base64')}`;

/** One account at one API. */
export class Wire {
  token = '';
  /** Every answer that was no success. */
  readonly errors: Answer[] = [];
  private loggedInAt = -Infinity;
  private readonly agent: Agent;

  constructor(readonly login: Login) {
    this.agent = new Agent({ connect: login.tls, maxResponseSize: MAX_ANSWER_BYTES });
  }

  /** A POST if it has a body, which goes as it is if it is a text. A header that is `undefined` is left out. */
  async call(path: string, body?: object | string, headers: Record<string, string | undefined> = {}): Promise<Answer> {
    if (!('authorization' in headers)) await this.logIn();
    const [method, start] = [body === undefined ? 'GET' : 'POST', performance.now()] as const;
    const to = `${method} ${path}`;
    try {
      const response = await request(this.login.url.replace(/\/$/, '') + path, {
        ...{ method, dispatcher: this.agent, signal: AbortSignal.timeout(TIMEOUT_MS) },
        headers: {
          authorization: `Bearer ${this.token}`,
          ...(body !== undefined && { 'content-type': 'application/json' }),
          ...headers,
        },
        body: typeof body === 'object' ? JSON.stringify(body) : body,
      });
      const parsed = parseJson(await response.body.text());
      const answer = {
        to,
        status: response.statusCode,
        json: 'value' in parsed ? parsed.value : undefined,
        seconds: (performance.now() - start) / 1000,
      };
      if (answer.status >= 300) this.errors.push(answer);
      return answer;
    } catch (error) {
      throw new Unmet(`${to} got no answer: ${messageOf(error)}`);
    }
  }

  /** The standard sets no lifetime for a token, so it is renewed often. */
  async logIn(answer?: Answer): Promise<void> {
    if (!answer && performance.now() - this.loggedInAt < RENEW_AFTER_MS) return;
    this.token = bodyOf(answer ?? (await this.tryLogin()), UCRI_OPERATIONS.client.token).token;
    this.loggedInAt = performance.now();
  }

  tryLogin(secret = this.login.secret): Promise<Answer> {
    return this.call('/token', undefined, { authorization: basic(this.login.username, secret) });
  }

  close(): Promise<void> {
    return this.agent.destroy();
  }
}

export const codeOf = ({ json }: Answer) => (json as Partial<ErrorBody> | null | undefined)?.code;

export function told(answer: Answer): string {
  const { reason, message = reason } = (answer.json ?? {}) as Partial<ErrorBody>;
  return `${answer.to} answered ${[answer.status, codeOf(answer) ?? []].flat().join('/')}${message ? ` (${String(message).slice(0, 160)})` : ''}`;
}

/** The body of a 200 that follows the operation's schema. */
export function bodyOf<Schema extends TSchema>(answer: Answer, { answer: schema }: { answer: Schema }): Static<Schema> {
  demand(answer.status === 200, `${told(answer)}, not 200`);
  demandShape(schema, answer.json, `the answer to ${answer.to}`);
  return answer.json;
}

/** With one of these codes, or with any of the standard's. */
export function demandRefusal(answer: Answer, status: number, ...codes: number[]): void {
  const fits = answer.status === status && (codes.length === 0 || codes.includes(codeOf(answer) ?? 0));
  demand(fits, `${told(answer)}, not ${status}${codes.length > 0 ? `/${codes.join(' or ')}` : ''}`);
  demandShape(UcriErrorBody, answer.json, `the error of ${answer.to}`);
}
