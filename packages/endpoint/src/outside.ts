import type { IncomingHttpHeaders } from 'node:http';
import { connector, PRODUCT } from '@meldeweg/service';
import { Agent, request } from 'undici';

const TIMEOUT_MS = 10_000;
const MAX_ANSWER_BYTES = 8 * 1024 * 1024;
const MAX_REDIRECTS = 3;

export interface Answer {
  status: number;
  headers: IncomingHttpHeaders;
  body: Buffer;
  /** After redirects. */
  url: string;
}

/** Each of these addresses, and what lies below those that end with a slash. A `*.` before a host stands for any name below it. */
function among(allowed: string[]): (address: string) => boolean {
  const urls = allowed.map((url) => new URL(url));
  return (address) => {
    if (!URL.canParse(address)) return false;
    const { protocol, host, pathname, search, username, password } = new URL(address);
    // A server may read an escaped slash, dot or semicolon as a way up and out of a folder.
    const isPlain = !/%(?:2f|5c|2e|25|3b|00)|;/i.test(pathname);
    const isAt = (one: URL) =>
      one.protocol === protocol && (one.host.startsWith('*.') ? host.endsWith(one.host.slice(1)) : one.host === host);
    const fits = (one: URL) =>
      (pathname === one.pathname && search === one.search) ||
      (one.pathname.endsWith('/') &&
        !one.search &&
        (isPlain || one.pathname === '/') &&
        pathname.startsWith(one.pathname));
    return !username && !password && urls.some((one) => isAt(one) && fits(one));
  };
}

/** Calls the addresses that the operator has configured, and no others. */
export class Outside {
  readonly allows: (address: string) => boolean;
  private readonly agent: Agent;

  constructor(allowed: string[], { ca, proxy }: { ca?: string; proxy?: string }) {
    this.allows = among(allowed);
    this.agent = new Agent({
      connect: connector({ timeoutMs: TIMEOUT_MS, proxy, tls: { ca } }),
      maxResponseSize: MAX_ANSWER_BYTES,
    });
  }

  /** Follows redirects as far as they are allowed. */
  async get(url: string, headers: Record<string, string | undefined>, signal?: AbortSignal): Promise<Answer> {
    let answer = await this.call(url, { headers, signal });
    for (let hops = 0; hops < MAX_REDIRECTS && [301, 302, 303, 307, 308].includes(answer.status); hops++)
      answer = await this.call(new URL(String(answer.headers.location), answer.url).href, { headers, signal });
    return answer;
  }

  post(url: string, headers: Record<string, string>, body: string): Promise<Answer> {
    return this.call(url, { method: 'POST', headers, body });
  }

  close(): Promise<void> {
    return this.agent.destroy();
  }

  private async call(
    url: string,
    {
      signal,
      headers,
      ...rest
    }: { method?: 'POST'; headers: Record<string, string | undefined>; body?: string; signal?: AbortSignal },
  ): Promise<Answer> {
    if (!this.allows(url)) throw new Error(`${new URL(url).origin} is asked for an address that is not configured`);
    const late = new AbortController();
    const timer = setTimeout(() => late.abort(new Error(`no answer within ${TIMEOUT_MS / 1000} s`)), TIMEOUT_MS);
    try {
      const answer = await request(url, {
        ...rest,
        dispatcher: this.agent,
        headers: { 'user-agent': `Meldeweg/${PRODUCT.version}`, ...headers },
        signal: signal ? AbortSignal.any([signal, late.signal]) : late.signal,
      });
      return {
        status: answer.statusCode,
        headers: answer.headers,
        body: Buffer.from(await answer.body.arrayBuffer()),
        url,
      };
    } finally {
      clearTimeout(timer);
    }
  }
}

/** The seconds that an answer asks to wait, given as such or as a date. */
export function retryAfterOf({ headers }: Answer): number | undefined {
  const given = String(headers['retry-after']);
  const seconds = /^\d+$/.test(given) ? Number(given) : (Date.parse(given) - Date.now()) / 1000;
  return Number.isNaN(seconds) ? undefined : Math.max(seconds, 0);
}
