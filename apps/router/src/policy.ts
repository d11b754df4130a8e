import { UnavailableError } from '@meldeweg/bus';
import { followOutsideService, Log, Metrics, readAuthorities, type Routine, Settings } from '@meldeweg/service';
import { Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { type Agent, request } from 'undici';

interface Described {
  oid: string;
  roles: string[];
  tenants: string[];
  /** The partner behind which it is. */
  partner?: string;
}

/** All that the policy service is told. It holds no payload. */
export interface PolicyInput {
  source: Described;
  type?: string;
  tags: string[];
  priority?: number;
  recipients: (Described & { allowedByRights: boolean })[];
}

interface Service {
  url: string;
  token?: string;
  timeout: number;
  agent: Agent;
}

/** Asks a document of OPA's data API whom a message may reach. Whatever goes wrong, nothing passes. */
@Injectable()
export class Policy implements OnModuleInit, OnModuleDestroy {
  private service: Service | undefined;
  private following: Routine | undefined;
  private readonly failures;

  constructor(
    private readonly settings: Settings,
    private readonly log: Log,
    metrics: Metrics,
  ) {
    this.failures = metrics.counter('policy_failures_total', 'Questions that the policy service left unanswered.');
  }

  async onModuleInit(): Promise<void> {
    this.following = await followOutsideService(
      { settings: this.settings, log: this.log },
      ({ policy }) => policy && { ...policy, ca: policy.ca && readAuthorities(policy.ca), token: policy.token?.read() },
      (service) => (this.service = service),
    );
  }

  async onModuleDestroy(): Promise<void> {
    await this.following?.stop();
    await this.service?.agent.destroy();
  }

  /** Those of the recipients that it allows. */
  async allowed(input: PolicyInput): Promise<Set<string>> {
    try {
      if (!this.service) throw new Error('its settings are not in use yet');
      const result = await ask(this.service, input);
      if (Array.isArray(result)) return new Set(result.filter((oid) => typeof oid === 'string'));
      // OPA leaves out the result of a rule that is undefined, which in Rego means no.
      if (result === undefined || result === false) return new Set();
      if (result === true) return new Set(input.recipients.map(({ oid }) => oid));
      throw new Error('its result is neither true, false nor a list of OIDs');
    } catch (cause) {
      this.failures.inc();
      this.log.trouble('the policy service gives no decision, so no message passes', cause);
      throw new UnavailableError('the policy service gives no decision', { cause });
    }
  }
}

async function ask({ url, token, timeout, agent }: Service, input: PolicyInput): Promise<unknown> {
  const signal = AbortSignal.timeout(timeout * 1000);
  const answering = request(url, {
    dispatcher: agent,
    method: 'POST',
    headers: { 'content-type': 'application/json', authorization: token && `Bearer ${token}` },
    body: JSON.stringify({ input }),
    signal,
  }).then(async ({ statusCode, body }) => {
    if (statusCode === 200) return ((await body.json()) as { result?: unknown }).result;
    await body.dump();
    throw new Error(`it answered ${statusCode}`);
  });
  // undici does not end a request that is still waiting for its connection.
  const overdue = new Promise((_, reject) => signal.addEventListener('abort', () => reject(signal.reason as Error)));
  return Promise.race([answering, overdue]);
}
