import { createHmac, randomBytes } from 'node:crypto';
import type { Login, LoginOutcome } from '@meldeweg/bus';
import { Log, USERNAME_PATTERN } from '@meldeweg/service';
import { type Account, Database, readAccount } from '@meldeweg/store';
import { Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { matchesHash } from './secrets';
import { Throttle } from './throttle';
import { Turns } from './turns';

const USERNAME = new RegExp(USERNAME_PATTERN, 'u');
const HASHES_WAITING_PER_ADDRESS = 64;
const ADDRESSES_WAITING = 128;

/** Checks names and secrets. An unknown name takes the same way as a wrong secret. */
@Injectable()
export class Logins {
  private readonly throttle = new Throttle();
  private readonly hashing = new Turns();
  // Secrets known to be right, by their password hash, as keyed digests that mean nothing outside this process.
  private readonly digestKey = randomBytes(32);
  private readonly known = new LRUCache<string, string>({ max: 100_000 });

  constructor(
    private readonly db: Database,
    private readonly log: Log,
  ) {}

  /** Spares the account's logins the password hash. */
  remember(secretHash: string, secret: string): void {
    this.known.set(secretHash, this.digest(secret));
  }

  async login({ username, secrets, address, proven }: Login): Promise<LoginOutcome> {
    if (!USERNAME.test(username)) return 'wrong';
    const account = await readAccount(this.db, username);
    // A guesser shares the rightful client's lane only from its address, and never that of a proven connection.
    const lane = `${address} ${proven} ${username}`;

    const verdict = await this.throttle.attempt(lane, () => this.check(account, secrets, address));
    if (verdict === true && account) return { role: account.role, credentialId: account.credentialId };
    // An unknown name may be a secret typed into the wrong field.
    this.log.trouble('a login failed', undefined, { username: account?.username, address });
    return verdict === 'throttled' ? verdict : 'wrong';
  }

  private async check(account: Account | null, secrets: string[], address: string): Promise<boolean | 'throttled'> {
    const { secretHash, previous } = account ?? {};
    const hashes = [
      ...(secretHash ? [secretHash] : []),
      ...(previous && previous.until > new Date() ? [previous.hash] : []),
    ];
    const digests = secrets.map((secret) => this.digest(secret));
    if (hashes.some((hash) => digests.includes(this.known.get(hash) ?? ''))) return true;
    const unknown = hashes.filter((hash) => !this.known.has(hash));
    if (unknown.length === 0) return false;
    // One hash at a time, and addresses take turns at it, so guessing cannot take the CPU from messages.
    return this.hashing.take(address, HASHES_WAITING_PER_ADDRESS, () =>
      this.hashing.take('all addresses', ADDRESSES_WAITING, async () => {
        for (const hash of unknown) {
          for (const secret of secrets) {
            if (!(await matchesHash(secret, hash))) continue;
            this.remember(hash, secret);
            return true;
          }
        }
        return false;
      }),
    );
  }

  private digest(secret: string): string {
    return createHmac('sha256', this.digestKey).update(secret).digest('base64');
  }
}
