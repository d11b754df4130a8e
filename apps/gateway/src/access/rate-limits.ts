import { UnavailableError } from '@meldeweg/bus';
import { type KnownAccount, Settings } from '@meldeweg/service';
import type { Rates } from '@meldeweg/store';
import { Injectable } from '@nestjs/common';

const WORDS = { sendsPerSecond: 'sends', requestsPerSecond: 'requests' };

/** A token bucket for each account and rate, which holds one second's worth. Each gateway counts for itself. */
@Injectable()
export class RateLimits {
  private readonly buckets = {
    sendsPerSecond: new Map<string, Bucket>(),
    requestsPerSecond: new Map<string, Bucket>(),
  };

  constructor(private readonly settings: Settings) {}

  take({ username, limits }: Pick<KnownAccount, 'username' | 'limits'>, kind: keyof Rates): void {
    const rate = limits?.[kind] ?? this.settings.site.limits[kind];
    const now = performance.now();
    let bucket = this.buckets[kind].get(username);
    if (!bucket) this.buckets[kind].set(username, (bucket = { tokens: rate, at: now }));
    bucket.tokens = Math.min(rate, bucket.tokens + ((now - bucket.at) * rate) / 1000);
    bucket.at = now;
    if (bucket.tokens < 1) throw new UnavailableError(`this account may make ${rate} ${WORDS[kind]} a second`);
    bucket.tokens--;
  }

  /** For a cost that is known only afterwards. It can leave a debt, of ten seconds at most. */
  charge({ username, limits }: Pick<KnownAccount, 'username' | 'limits'>, kind: keyof Rates, count: number): void {
    const bucket = this.buckets[kind].get(username);
    if (bucket)
      bucket.tokens = Math.max(bucket.tokens - count, -10 * (limits?.[kind] ?? this.settings.site.limits[kind]));
  }
}

interface Bucket {
  tokens: number;
  at: number;
}
