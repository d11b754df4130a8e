import { UnavailableError } from '@meldeweg/bus';
import { quote } from '@meldeweg/protocol';
import {
  followOutsideService,
  type KnownAccount,
  Log,
  readAuthorities,
  type Routine,
  Settings,
} from '@meldeweg/service';
import { Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { createRemoteJWKSet, customFetch, errors, type JWTPayload, jwtVerify, type JWTVerifyGetKey } from 'jose';
import { type Agent, fetch } from 'undici';
import { unauthorized } from './apis';

const TIMEOUT_MS = 4000;
const CLOCK_TOLERANCE_SECONDS = 30;
const ALGORITHMS = ['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512', 'ES256', 'ES384', 'ES512', 'EdDSA'];

interface Provider {
  issuer: string;
  audience: string;
  agent: Agent;
  discovery?: Promise<Discovery>;
}

interface Discovery {
  keys: JWTVerifyGetKey;
  authorizationUrl?: string;
  tokenUrl?: string;
}

export type Identity = JWTPayload & { sub: string; exp: number };

/** Checks the access tokens of the site's OpenID Connect provider. */
@Injectable()
export class Sso implements OnModuleInit, OnModuleDestroy {
  private provider: Provider | undefined;
  private following: Routine | undefined;

  constructor(
    private readonly settings: Settings,
    private readonly log: Log,
  ) {}

  async onModuleInit(): Promise<void> {
    this.following = await followOutsideService(
      { settings: this.settings, log: this.log },
      ({ sso }) => sso && { ...sso, ca: sso.ca && readAuthorities(sso.ca) },
      (provider) => (this.provider = provider),
    );
  }

  async onModuleDestroy(): Promise<void> {
    await this.following?.stop();
    await this.provider?.agent.destroy();
  }

  async identify(token: string): Promise<Identity> {
    const { provider } = this;
    if (!provider) throw unauthorized('this site has no single sign-on; give the username and secret as HTTP Basic');
    try {
      const { payload } = await jwtVerify<Identity>(token, (...asked) => this.keyFor(provider, asked), {
        ...{ issuer: provider.issuer, audience: provider.audience, algorithms: ALGORITHMS },
        ...{ requiredClaims: ['sub', 'exp'], clockTolerance: CLOCK_TOLERANCE_SECONDS },
      });
      // The tolerance is for a provider whose clock is ahead. The site's own token must end in the future.
      if (payload.exp * 1000 > Date.now()) return payload;
    } catch (error) {
      if (error instanceof UnavailableError) throw error;
      if (error instanceof errors.JWTClaimValidationFailed)
        throw unauthorized(`the provider's token has a wrong ${error.claim}`);
      if (!(error instanceof errors.JWTExpired))
        throw unauthorized("the token is no JWT that the site's provider has signed");
    }
    throw unauthorized("the provider's token has expired");
  }

  /** Where a browser begins the code flow. */
  authorizationUrl(): Promise<string> {
    return this.asking(
      ({ authorizationUrl }) => authorizationUrl ?? Promise.reject(new Error('it has no authorization_endpoint')),
    );
  }

  /** The access token for an authorization code. */
  async redeem(grant: Record<string, string>, clientId: string, secret?: string): Promise<string> {
    const basic = secret && Buffer.from([clientId, secret].map(encodeURIComponent).join(':')).toString('base64');
    const { access_token: token, error } = await this.asking(async ({ tokenUrl = '' }, dispatcher) => {
      const answer = await fetch(tokenUrl, {
        ...{ method: 'POST', dispatcher, redirect: 'error', signal: AbortSignal.timeout(TIMEOUT_MS) },
        headers: basic ? { authorization: `Basic ${basic}` } : {},
        body: new URLSearchParams({ ...grant, grant_type: 'authorization_code', client_id: clientId }),
      });
      return (await answer.json()) as { access_token?: unknown; error?: unknown };
    });
    if (typeof token === 'string') return token;
    throw unauthorized(`the provider refuses the sign-on: ${quote(String(error))}`);
  }

  private async asking<Result>(
    work: (discovery: Discovery, agent: Agent) => Result | Promise<Result>,
  ): Promise<Result> {
    const { provider } = this;
    if (!provider) throw unauthorized('this site has no single sign-on');
    try {
      return await work(await discovered(provider), provider.agent);
    } catch (cause) {
      this.log.trouble('the sign-on provider cannot be reached', (cause as Error).cause ?? cause);
      throw new UnavailableError('the sign-on provider cannot be reached', { cause });
    }
  }

  private async keyFor(provider: Provider, asked: Parameters<JWTVerifyGetKey>) {
    try {
      return await (await discovered(provider)).keys(...asked);
    } catch (cause) {
      if (cause instanceof errors.JWKSNoMatchingKey || cause instanceof errors.JWKSMultipleMatchingKeys) throw cause;
      this.log.trouble('the keys of the sign-on provider cannot be fetched', (cause as Error).cause ?? cause);
      throw new UnavailableError('the keys of the sign-on provider cannot be fetched', { cause });
    }
  }
}

/** Whether the provider vouches for what an account asks: the claim has that value, or lists it. */
export function fitsAccount(identity: Identity, { sso }: KnownAccount): boolean {
  return sso !== undefined && [identity[sso.claim ?? 'sub']].flat().includes(sso.value);
}

function discovered(provider: Provider): Promise<Discovery> {
  const discovering = (provider.discovery ??= discover(provider));
  discovering.catch(() => (provider.discovery = undefined));
  return discovering;
}

async function discover({ issuer, agent }: Provider): Promise<Discovery> {
  const answer = await fetch(`${issuer.replace(/\/$/, '')}/.well-known/openid-configuration`, {
    ...{ dispatcher: agent, redirect: 'error', signal: AbortSignal.timeout(TIMEOUT_MS) },
  });
  const text = await answer.text();
  if (answer.status !== 200) throw new Error(`its configuration answered ${answer.status}`);
  const found = JSON.parse(text) as Record<string, string | undefined>;
  if (found.issuer !== issuer) throw new Error('its configuration names another issuer');
  const addressOf = (name: string) => {
    const url = found[name];
    const isSound = url === undefined || new URL(url).protocol === 'https:' || url.startsWith(new URL(issuer).protocol);
    if (!isSound) throw new Error(`its ${name} is not https`);
    return url;
  };
  const keys = createRemoteJWKSet(new URL(addressOf('jwks_uri') ?? ''), {
    timeoutDuration: TIMEOUT_MS,
    [customFetch]: (url, { signal }) => fetch(url, { signal, redirect: 'error', dispatcher: agent }),
  });
  return { keys, authorizationUrl: addressOf('authorization_endpoint'), tokenUrl: addressOf('token_endpoint') };
}
