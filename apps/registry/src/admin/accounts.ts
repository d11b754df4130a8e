import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { isOid } from '@meldeweg/protocol';
import { accountFaults, Settings } from '@meldeweg/service';
import type { Account, Registry } from '@meldeweg/store';
import { Injectable } from '@nestjs/common';
import { Changes } from '../changes';
import { unlessEmpty } from '../local-participant';
import { hashSecret, newSecret } from '../secrets';
import {
  type Administrator,
  AdminError,
  found,
  replaced,
  type Request,
  requireChangeable,
  requireFaultless,
  surroundings,
} from './rules';
import { accountInScope, inScope, requireUnlimited } from './scope';

const DEFAULT_OVERLAP_SECONDS = 86_400;

const find = ({ accounts }: Registry, name: string) => accounts.find(({ username }) => username === name);

/** Another tenant's is as if it were not there. */
function existing(registry: Registry, name: string, by: Administrator): Account {
  const account = find(registry, name);
  return found(account && accountInScope(by, account) ? account : undefined, `account ${name}`);
}

function view({ username, origin, role, oids, limits, terms, previous }: Account) {
  return {
    username,
    origin,
    role,
    oids,
    limits,
    ...terms,
    previousSecretUntil: previous && previous.until > new Date() ? previous.until : undefined,
  };
}

@Injectable()
export class Accounts {
  constructor(
    private readonly changes: Changes,
    private readonly settings: Settings,
  ) {}

  async listAccounts({ by }: Request<'listAccounts'>) {
    return (await this.changes.read()).accounts.filter((account) => accountInScope(by, account)).map(view);
  }

  async getAccount({ parameters: { username }, by }: Request<'getAccount'>) {
    return view(existing(await this.changes.read(), username, by));
  }

  async putAccount({
    parameters: { username },
    body: { secret: given, role, oids = [], limits, sso, certificates },
    by,
  }: Request<'putAccount'>) {
    if (!accountInScope(by, { role, oids }))
      throw new AdminError(
        403,
        "a tenant's account has the role client or a tenant's role, and OIDs within the tenant",
      );
    if (sso && !this.settings.site.sso) throw new AdminError(409, 'sso needs a provider in the site file');
    const secret = given ?? newSecret();
    let made: string | undefined;
    const registry = await this.changes.make(by, async (stored) => {
      const old = find(stored, username);
      if (by.tenants) requireDelegated(by, stored, old, { username, oids, limits, terms: { sso } });
      requireChangeable(old, `the account ${username}`);
      requireFaultless(accountFaults({ role, oids }, surroundings(this.settings.site, stored)));
      if (old && given) throw new AdminError(409, 'the account exists; to change its secret, rotate it');
      if (username === by.username && role !== old?.role)
        throw new AdminError(409, 'an administrator cannot take away its own role');
      // Nobody is to know the secret of an account for single sign-on.
      made = old || given || sso ? undefined : secret;
      const credentials = old ?? { secretHash: await hashSecret(secret) };
      const credentialId = old && isDeepStrictEqual(old.terms?.sso, sso) ? old.credentialId : randomUUID();
      const terms = unlessEmpty({ sso, certificates });
      return {
        ...stored,
        accounts: replaced(stored.accounts, old, {
          ...credentials,
          credentialId,
          username,
          origin: 'api',
          role,
          oids,
          limits,
          terms,
        }),
      };
    });
    return { ...view(existing(registry, username, by)), secret: made };
  }

  async deleteAccount({ parameters: { username }, by }: Request<'deleteAccount'>) {
    await this.changes.make(by, (stored) => {
      const old = existing(stored, username, by);
      requireChangeable(old, `the account ${username}`);
      if (username === by.username) throw new AdminError(409, 'an administrator cannot remove itself');
      requireUnlimited(by, old);
      return { ...stored, accounts: replaced(stored.accounts, old) };
    });
  }

  async rotateSecret({ parameters: { username }, body, by }: Request<'rotateSecret'>) {
    const { secret = newSecret(), overlapSeconds = DEFAULT_OVERLAP_SECONDS } = body;
    const secretHash = await hashSecret(secret);
    const registry = await this.changes.make(by, (stored) => {
      const old = existing(stored, username, by);
      requireChangeable(old, `the account ${username}`);
      if (view(old).previousSecretUntil && body.overlapSeconds === undefined) {
        throw new AdminError(
          409,
          'the secret before the last rotation still counts, and would end at once; name an overlap to go ahead',
        );
      }
      const earlier =
        overlapSeconds > 0
          ? { previous: { hash: old.secretHash, until: new Date(Date.now() + overlapSeconds * 1000) } }
          : { previous: undefined, credentialId: randomUUID() };
      return { ...stored, accounts: replaced(stored.accounts, old, { ...old, ...earlier, secretHash }) };
    });
    return { ...view(existing(registry, username, by)), secret: body.secret ? undefined : secret };
  }
}

/** What a tenant may not do with an account, though that lies in its subtree. */
function requireDelegated(
  by: Administrator,
  { accounts }: Registry,
  old: Account | undefined,
  wanted: Pick<Account, 'username' | 'oids' | 'limits' | 'terms'>,
): void {
  const { username, oids, limits, terms } = wanted;
  // An endpoint that onboards gets its OID as its name.
  if (old ? !accountInScope(by, old) : isOid(username) && !inScope(by, username))
    throw new AdminError(409, `the name ${username} is taken`);
  // A claim that fits everybody would make everybody's sign-on ambiguous.
  if (!isDeepStrictEqual([limits, terms?.sso], [old?.limits, old?.terms?.sso]))
    throw new AdminError(403, "limits and sso are the operator's to set, and must stay as they are");
  const added = oids.filter((oid) => !old?.oids.includes(oid));
  const isMoved = old?.limits && old.oids.some((oid) => !oids.includes(oid));
  if (isMoved || accounts.some((other) => other.limits && other.oids.some((oid) => added.includes(oid))))
    throw new AdminError(403, 'an OID whose account the operator has limited stays with that account alone');
}
