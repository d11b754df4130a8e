import { unlessAborted } from './abort';
import { ConnectionError, RefusedError } from './errors';
import { type Call, type Endpoint, Http, type SocketCall } from './http';
import { type ClientCredentials, IdentityProvider } from './identity-provider';
import type { SocketLine } from './socket-line';

const MAX_TOKEN_ANSWER_BYTES = 64 * 1024;
const RETRY_RENEWAL_MS = 5000;

interface Token {
  text: string;
  renewAt: number;
  expiresAt: number;
}

export interface SessionOptions extends Endpoint {
  username: string;
  secret: string;
  /** Default 20,000. */
  loginTimeoutMs?: number;
}

/** For the VIDaL and administration APIs, which take a token of the site's identity provider in place of a secret. */
export interface SsoSessionOptions extends Omit<SessionOptions, 'username' | 'secret'> {
  /** Gives the provider's access token, at each login; or the credentials to ask the provider for one. */
  sso: (() => string | Promise<string>) | ClientCredentials;
  /** Which account to act as, where the token fits several. */
  account?: string;
}

/**
 * Single calls to any of a site's APIs, under a token. The token is renewed ahead of time and beside the traffic,
 * and once more if it is refused.
 */
export class Session {
  private readonly http: Http;
  private readonly loginTimeoutMs: number;
  private readonly loginPath: string = '/token';
  private readonly proof: () => Promise<string>;
  private readonly provider: IdentityProvider | undefined;
  private token: Token | undefined;
  private login: Promise<Token> | undefined;

  constructor(options: SessionOptions | SsoSessionOptions) {
    const { tls, dispatcher, loginTimeoutMs = 20_000 } = options;
    this.http = new Http(options);
    this.loginTimeoutMs = loginTimeoutMs;
    const { sso, account } = options as Partial<SsoSessionOptions>;
    if (!sso) {
      const { username, secret } = options as SessionOptions;
      this.proof = () => Promise.resolve(`Basic ${Buffer.from(`${username}:${secret}`).toString('base64')}`);
      return;
    }
    if (account !== undefined) this.loginPath += `?account=${encodeURIComponent(account)}`;
    if (typeof sso === 'function') {
      this.proof = async () => `Bearer ${await sso()}`;
      return;
    }
    const reach = sso.ca === undefined ? { ca: tls?.ca, dispatcher } : {};
    const provider = (this.provider = new IdentityProvider({ ...sso, ...reach, timeoutMs: loginTimeoutMs }));
    this.proof = async () => `Bearer ${(await provider.clientToken(sso.clientSecret)).accessToken}`;
  }

  /** Gets a token unless there is one. `call` does this by itself. */
  async logIn(): Promise<void> {
    await this.usableToken();
  }

  /** The answer's JSON, or nothing for 204. */
  call(call: Call): Promise<unknown> {
    return this.authorized((authorization) => this.http.call(call, authorization), call.signal);
  }

  openSocket(call: SocketCall): Promise<SocketLine> {
    return this.authorized((authorization) => this.http.openSocket(call, authorization), call.signal);
  }

  /** Ends the connections, and with them the requests in flight. */
  async close(): Promise<void> {
    await Promise.all([this.http.close(), this.provider?.close()]);
  }

  private async authorized<Result>(
    request: (authorization: string) => Promise<Result>,
    signal?: AbortSignal,
  ): Promise<Result> {
    const token = await this.usableToken(signal);
    try {
      return await request(`Bearer ${token.text}`);
    } catch (error) {
      if (!(error instanceof RefusedError) || error.status !== 401) throw error;
      if (this.token === token) this.token = undefined;
      return request(`Bearer ${(await this.usableToken(signal)).text}`);
    }
  }

  private async usableToken(signal?: AbortSignal): Promise<Token> {
    const { token } = this;
    const now = performance.now();
    if (!token || now >= token.expiresAt) return unlessAborted(this.renew(), signal);
    if (now >= token.renewAt) {
      token.renewAt = now + RETRY_RENEWAL_MS;
      // The old token still serves. If renewing keeps failing, the first call after its end says why.
      this.renew().catch(() => undefined);
    }
    return token;
  }

  private renew(): Promise<Token> {
    return (this.login ??= this.fetchToken().finally(() => (this.login = undefined)));
  }

  private async fetchToken(): Promise<Token> {
    const answer = await this.http.call(
      { path: this.loginPath, timeoutMs: this.loginTimeoutMs, maxBytes: MAX_TOKEN_ANSWER_BYTES },
      await this.proof(),
    );
    const text = (answer as { token?: unknown } | undefined)?.token;
    if (typeof text !== 'string' || !/^[!-~]+$/.test(text)) {
      throw new ConnectionError('the answer to /token holds no token', true);
    }
    const [now, lifetime] = [performance.now(), lifetimeMs(text)];
    return (this.token = { text, renewAt: now + lifetime * 0.75, expiresAt: now + lifetime });
  }
}

/** From the token's own two times, so that the clocks of client and UCRM need not agree. */
function lifetimeMs(token: string): number {
  try {
    const claims = Buffer.from(token.split('.')[1] ?? '', 'base64url').toString();
    const { iat, exp } = JSON.parse(claims) as { iat: number; exp: number };
    return exp > iat ? (exp - iat) * 1000 : Infinity;
  } catch {
    return Infinity;
  }
}
