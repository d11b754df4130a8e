import { randomBytes } from 'node:crypto';
import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import type { VidalBody } from '@meldeweg/protocol';
import { isNotFound, type VidalApi } from './api';

export type Health = VidalBody<'heartbeat'>;

export interface PresenceOptions {
  /** Its name among the endpoint's instances. By default the host's name and a random part. */
  instance?: string;
  /** Asked for each heartbeat. */
  health?(): Health | Promise<Health>;
  onError?(error: unknown): void;
}

/** Keeps one instance registered while it listens. */
export class Presence {
  readonly instance: string;
  private readonly ended = new AbortController();
  private heartbeatSeconds: number | undefined;
  private beating: Promise<void> | undefined;

  constructor(
    private readonly api: VidalApi,
    private readonly options: PresenceOptions,
  ) {
    const host = /^[a-z\d][\w-]{0,39}/i.exec(hostname())?.[0] ?? 'client';
    this.instance = options.instance ?? `${host}-${randomBytes(4).toString('hex')}`;
  }

  /** Registers, unless that has been done. A single attempt. */
  async begin(signal?: AbortSignal): Promise<void> {
    if (this.heartbeatSeconds !== undefined) return;
    await this.register(await this.health(), signal);
    this.beating = this.keepBeating();
  }

  /** Shows life, and registers again if the site has forgotten the instance. A single attempt. */
  async beat(signal?: AbortSignal): Promise<void> {
    const body = await this.health();
    try {
      await this.api.attempt('heartbeat', { instance: this.instance, body, signal });
    } catch (error) {
      if (!isNotFound(error)) throw error;
      await this.register(body, signal);
    }
  }

  /** It tries once: the site also notices when the heartbeats stop. */
  async end(): Promise<void> {
    this.ended.abort();
    if (!this.beating) return;
    await this.beating;
    await this.api.attempt('deregister', { instance: this.instance }).catch((error) => {
      if (!isNotFound(error)) this.options.onError?.(error);
    });
  }

  private async register(body: Health, signal?: AbortSignal): Promise<void> {
    const { heartbeatSeconds } = await this.api.attempt('register', { instance: this.instance, body, signal });
    this.heartbeatSeconds = heartbeatSeconds;
  }

  private async keepBeating(): Promise<void> {
    const { signal } = this.ended;
    while (!signal.aborted) {
      try {
        await sleep(Math.max(this.heartbeatSeconds ?? 0, 1) * 1000, undefined, { signal });
        await this.beat(signal);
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
