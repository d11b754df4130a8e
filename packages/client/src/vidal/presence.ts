import { randomBytes } from 'node:crypto';
import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import type { VidalBody } from '@meldeweg/protocol';
import type { Access } from '../failover/access-list';
import { isNotFound, type VidalApi } from './api';

export type Health = VidalBody<'heartbeat'>;

export interface PresenceOptions {
  /** Its name among the endpoint's instances. By default the host's name and a random part. */
  instance?: string;
  /** Asked for each heartbeat. */
  health?(): Health | Promise<Health>;
  onError?(error: unknown): void;
}

/** Keeps one instance registered at the access that it reads from. At one that it has left, it lapses. */
export class Presence {
  readonly instance: string;
  private readonly ended = new AbortController();
  private readonly registeredAt = new Set<Access>();
  private access: Access | undefined;
  private heartbeatSeconds: number | undefined;
  private beating: Promise<void> | undefined;

  constructor(
    private readonly api: VidalApi,
    private readonly options: PresenceOptions,
  ) {
    const host = /^[a-z\d][\w-]{0,39}/i.exec(hostname())?.[0] ?? 'client';
    this.instance = options.instance ?? `${host}-${randomBytes(4).toString('hex')}`;
  }

  /** Registers, unless this is where it did so last, and tells whether it has. A single attempt. */
  async beginAt(access: Access, signal: AbortSignal): Promise<boolean> {
    if (access === this.access) return false;
    await this.register(access, await this.health(), signal);
    this.access = access;
    this.beating ??= this.keepBeating();
    return true;
  }

  /** Shows life, and registers again if the site has forgotten the instance. A single attempt. */
  async beatAt(access: Access, signal: AbortSignal): Promise<void> {
    const body = await this.health();
    try {
      await this.api.attemptAt(access, 'heartbeat', { instance: this.instance, body, signal });
    } catch (error) {
      if (!isNotFound(error)) throw error;
      await this.register(access, body, signal);
    }
  }

  /** It tries once: the site also notices when the heartbeats stop. */
  async end(): Promise<void> {
    this.ended.abort();
    await this.beating;
    const deregister = (access: Access) =>
      this.api.attemptOnlyAt(access, 'deregister', { instance: this.instance }).catch((error) => {
        if (!isNotFound(error)) this.options.onError?.(error);
      });
    await Promise.all([...this.registeredAt].filter(({ hasFailed }) => !hasFailed).map(deregister));
  }

  private async register(access: Access, body: Health, signal: AbortSignal): Promise<void> {
    const { heartbeatSeconds } = await this.api.attemptAt(access, 'register', {
      instance: this.instance,
      body,
      signal,
    });
    this.heartbeatSeconds = heartbeatSeconds;
    this.registeredAt.add(access);
  }

  private async keepBeating(): Promise<void> {
    const { signal } = this.ended;
    while (!signal.aborted) {
      try {
        await sleep(Math.max(this.heartbeatSeconds ?? 0, 1) * 1000, undefined, { signal });
        await this.api.accesses.run((access, ending) => this.beatAt(access, ending), { signal });
      } catch (error) {
        if (!signal.aborted) this.options.onError?.(error);
      }
    }
  }

  /** An application that cannot even tell its health is not ready. */
  private async health(): Promise<Health> {
    try {
      return (await this.options.health?.()) ?? {};
    } catch (error) {
      this.options.onError?.(error);
      return { ready: false };
    }
  }
}
