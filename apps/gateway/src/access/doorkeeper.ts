import type { IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { Bus } from '@meldeweg/bus';
import { ErrorCode, UcriError } from '@meldeweg/protocol';
import { Directory, type KnownAccount, Settings } from '@meldeweg/service';
import { Injectable } from '@nestjs/common';
import { ADMIN_API, type Api, unauthorized } from './apis';
import { ClientCertificates, type Shown } from './client-certificates';
import { authorization, type Credentials } from './credentials';
import { callerAddress } from './proxies';
import { RateLimits } from './rate-limits';
import { fitsAccount, Sso } from './sso';
import { Tokens } from './tokens';

/** A login may wait its turn behind failed ones. */
const LOGIN_TIMEOUT_MS = 15_000;

/** `person` is who has signed in to the account through the provider. */
export type Admitted = KnownAccount & { person?: string };

/** Tells who is calling. */
@Injectable()
export class Doorkeeper {
  /** The account whose token a connection showed last. */
  private readonly proven = new WeakMap<Socket, string>();

  constructor(
    private readonly tokens: Tokens,
    private readonly certificates: ClientCertificates,
    private readonly sso: Sso,
    private readonly rateLimits: RateLimits,
    private readonly directory: Directory,
    private readonly bus: Bus,
    private readonly settings: Settings,
  ) {}

  async login(
    api: Api,
    request: IncomingMessage,
    credentials: Credentials,
  ): Promise<{ token: string; lifetime: number }> {
    this.requireFilled(api);
    const { username } = credentials;
    const certificate = await this.certificates.shown(api, request);
    if (certificate) {
      // First, so that the holder of one certificate cannot try out the secrets of other accounts.

      if (!this.isBound(certificate, this.directory.account(username))) await this.directory.refresh();
      this.requireBinding(certificate, this.directory.account(username));
    }
    const outcome = await this.bus.call(
      'registry.login',
      {
        ...credentials,
        address: callerAddress(request, this.settings.site.trustedProxies),
        proven: this.proven.get(request.socket) === username,
      },
      LOGIN_TIMEOUT_MS,
    );
    if (outcome === 'throttled') {
      throw new UcriError(ErrorCode.internal, 'too many failed logins from this address; the secret was not checked');
    }
    if (outcome === 'wrong') throw unauthorized('the username or the secret is wrong');
    requireRole(api, outcome.role);
    if (!this.directory.account(username)) await this.directory.refresh();
    if (!this.directory.account(username))
      throw unauthorized("the account's endpoint has been killed, or its tenant is gone");
    return this.tokens.issue(api, username, outcome.credentialId);
  }

  /** Gives the site's own token for one of its provider's. `wanted` names the account where several fit. */
  async signOn(api: Api, request: IncomingMessage, token: string, wanted?: string): Promise<{ token: string }> {
    this.requireFilled(api);
    const certificate = await this.certificates.shown(api, request);
    const identity = await this.sso.identify(token);
    await this.directory.refresh();
    const fitting = this.directory.accounts.filter(
      (account) =>
        api.roles.includes(account.role) &&
        fitsAccount(identity, account) &&
        (wanted ?? account.username) === account.username,
    );
    const [account, another] = fitting;
    if (!account)
      throw unauthorized(
        `no ${wanted === undefined ? '' : 'such '}account of the ${api.name} is open to this person or client`,
      );
    if (another)
      throw unauthorized(`name one of these accounts: ${fitting.map(({ username }) => username).join(', ')}`);
    if (certificate) this.requireBinding(certificate, account);
    const person = String(identity.sub)
      .replace(/[\p{Cc}\p{Cs}]/gu, ' ')
      .slice(0, 255);
    return this.tokens.issue(api, account.username, account.credentialId, { person, notAfter: identity.exp });
  }

  /** The account behind a request's token. The request counts towards its rate. */
  async admit(api: Api, request: IncomingMessage): Promise<Admitted> {
    const account = await this.identify(api, request);
    this.rateLimits.take(account, 'requestsPerSecond');
    return account;
  }

  async identify(api: Api, request: IncomingMessage): Promise<Admitted> {
    this.requireFilled(api);
    const certificate = await this.certificates.shown(api, request);
    const token = authorization(request.headers.authorization, 'bearer');
    if (!token) throw unauthorized('give a token from /token as "Authorization: Bearer …"');
    const { sub: username, cred: credentialId, person } = await this.tokens.read(api, token);
    // The token may be newer than this process's copy of the registry.
    if (this.directory.account(username)?.credentialId !== credentialId) await this.directory.refresh();
    const account = this.current(api, { username, credentialId });
    if (certificate) this.requireBinding(certificate, account);
    this.proven.set(request.socket, username);
    return person === undefined ? account : { ...account, person };
  }

  /** The account as it is now. Throws if it has ended, or its secret has changed. */
  current(api: Api, { username, credentialId }: Pick<KnownAccount, 'username' | 'credentialId'>): KnownAccount {
    const account = this.directory.account(username);
    if (account?.credentialId !== credentialId) throw unauthorized('the account is gone, or its secret has changed');
    requireRole(api, account.role);
    return account;
  }

  private requireFilled(api: Api): void {
    if (api !== ADMIN_API && this.directory.isFilling)
      throw new UcriError(ErrorCode.internal, "this site is waiting for its mirror's registry");
  }

  private isBound({ oids, fingerprint = '' }: Shown, account: KnownAccount | undefined): boolean {
    return (
      account !== undefined && (oids.some((oid) => account.oids.has(oid)) || account.certificates.includes(fingerprint))
    );
  }

  private requireBinding(certificate: Shown, account: KnownAccount | undefined): void {
    if (this.isBound(certificate, account)) return;
    const { oids } = certificate;
    throw unauthorized(
      oids.length === 0
        ? 'the client certificate carries no OID; give it the alternative name URI:urn:oid:<OID>'
        : `the client certificate is for ${oids.join(', ')}, which this account does not hold`,
    );
  }
}

function requireRole(api: Api, role: string): void {
  if (!(api.roles as string[]).includes(role))
    throw unauthorized(`an account with the role ${role} cannot use the ${api.name}`);
}
