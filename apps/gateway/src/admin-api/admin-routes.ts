import { ADMIN_API_PATH, type AdminOperation, openApiDocument, OPERATIONS } from '@meldeweg/admin-api';
import { Bus } from '@meldeweg/bus';
import { VidalError } from '@meldeweg/protocol';
import { Directory, isTenants, Log, Settings, SiteKeys } from '@meldeweg/service';
import { Injectable, type OnModuleInit } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import type { FastifyInstance, FastifyReply } from 'fastify';
import { ADMIN_API } from '../access/apis';
import { Doorkeeper } from '../access/doorkeeper';
import { callerAddress } from '../access/proxies';
import { sendProblem } from '../http/answers';
import { addRoutes, bodyOf, parametersOf } from '../http/operations';
import { SiteInfo } from '../site-info';
import { callerView } from './caller';

const TIMEOUT_MS = 55_000;

/** Checks who calls and what they send, and leaves the work to the registry. */
@Injectable()
export class AdminRoutes implements OnModuleInit {
  constructor(
    private readonly host: HttpAdapterHost,
    private readonly doorkeeper: Doorkeeper,
    private readonly siteInfo: SiteInfo,
    private readonly settings: Settings,
    private readonly directory: Directory,
    private readonly bus: Bus,
    private readonly keys: SiteKeys,
    private readonly log: Log,
  ) {}

  onModuleInit(): void {
    addRoutes<AdminOperation>(
      this.host.httpAdapter.getInstance<FastifyInstance>(),
      {
        path: ADMIN_API_PATH,
        operations: OPERATIONS,
        document: openApiDocument,
        serve: (...call) => this.serve(...call),
      },
      this.log,
    );
  }

  private async serve(name: string, operation: AdminOperation, reply: FastifyReply): Promise<object | undefined> {
    const { request } = reply;
    const account = await this.doorkeeper.admit(ADMIN_API, request.raw);
    const { username, role, oids, person } = account;
    const isChange = operation.method !== 'GET';
    if (isChange && role !== 'admin' && role !== 'tenant-admin')
      throw new VidalError('forbidden', `the role ${role} may only read`);
    if (name === 'info') return this.siteInfo.read();
    if (name === 'getCaller') return callerView(account, this.settings, this.keys);

    const call = {
      ...{ operation: name, actor: username, person, parameters: parametersOf(operation, request) },
      body: (await bodyOf(operation, request, { mayBeEmpty: operation.method === 'POST' })).body,
      address: callerAddress(request.raw, this.settings.site.trustedProxies),
    };
    const outcome = await (isTenants(role)
      ? this.bus.call('registry.tenant', { ...call, tenants: [...oids] }, TIMEOUT_MS)
      : this.bus.call('registry.admin', call, TIMEOUT_MS));
    if ('status' in outcome) return void sendProblem(reply, outcome.status, outcome.detail);
    // The caller may count on its change at this gateway, as after a kill.
    if (isChange) await this.directory.refresh().catch(() => undefined);
    return outcome.answer;
  }
}
