import { UnavailableError } from '@meldeweg/bus';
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
  keys?: Promise<JWTVerifyGetKey>;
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

  private async keyFor(provider: Provider, asked: Parameters<JWTVerifyGetKey>) {
    try {
      const discovering = (provider.keys ??= discover(provider));
      discovering.catch(() => (provider.keys = undefined));
      return await (
        await discovering
      )(...asked);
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

async function discover({ issuer, agent }: Provider): Promise<JWTVerifyGetKey> {
  const answer = await fetch(`${issuer.replace(/\/$/, '')}/.well-known/openid-configuration`, {
    ...{ dispatcher: agent, redirect: 'error', signal: AbortSignal.timeout(TIMEOUT_MS) },
  });
  const text = await answer.text();
  if (answer.status !== 200) throw new Error(`its configuration answered ${answer.status}`);
  const { issuer: named, jwks_uri: keys } = JSON.parse(text) as { issuer?: unknown; jwks_uri: string };
  if (named !== issuer) throw new Error('its configuration names another issuer');
  if (issuer.startsWith('https:') && new URL(keys).protocol !== 'https:') throw new Error('its jwks_uri is not https');
  return createRemoteJWKSet(new URL(keys), {
    timeoutDuration: TIMEOUT_MS,
    [customFetch]: (url, { signal }) => fetch(url, { signal, redirect: 'error', dispatcher: agent }),
  });
}
