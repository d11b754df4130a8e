import { ADMIN_API_PATH, openApiDocument, OPERATIONS } from '@meldeweg/admin-api';
import { Bus } from '@meldeweg/bus';
import { describeFaults, type Operation, parseJson, schemaCompiler, takesCsv } from '@meldeweg/protocol';
import { Log, Settings } from '@meldeweg/service';
import { Injectable, type OnModuleInit } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import type { FastifyInstance, FastifyReply } from 'fastify';
import { ADMIN_API } from '../access/apis';
import { Doorkeeper } from '../access/doorkeeper';
import { callerAddress } from '../access/proxies';
import { asUcriError, sendError, sendJson, sendProblem } from '../http/answers';
import { readBody, readTextBody } from '../http/body';
import { SiteInfo } from '../site-info';

const MAX_CSV_BYTES = 8 * 1024 * 1024;
const TIMEOUT_MS = 55_000;

/** Checks who calls and what they send, and leaves the work to the registry. */
@Injectable()
export class AdminRoutes implements OnModuleInit {
  private readonly bodies = schemaCompiler({ meta: false, validateSchema: false });
  /** Those of the path and the query come as text. */
  private readonly parameters = schemaCompiler({ meta: false, validateSchema: false, coerceTypes: true });

  constructor(
    private readonly host: HttpAdapterHost,
    private readonly doorkeeper: Doorkeeper,
    private readonly siteInfo: SiteInfo,
    private readonly settings: Settings,
    private readonly bus: Bus,
    private readonly log: Log,
  ) {}

  onModuleInit(): void {
    const fastify = this.host.httpAdapter.getInstance<FastifyInstance>();
    fastify.get(`${ADMIN_API_PATH}/openapi.json`, (_, reply) => sendJson(reply, JSON.stringify(openApiDocument())));
    for (const [name, operation] of Object.entries<Operation>(OPERATIONS)) {
      fastify.route({
        method: operation.method,
        url: ADMIN_API_PATH + operation.path.replace(/\{(\w+)\}/g, ':$1'),
        handler: (_, reply) =>
          void this.serve(name, operation, reply).catch((error: unknown) =>
            sendError(reply, asUcriError(error, this.log)),
          ),
      });
    }
  }

  private async serve(name: string, operation: Operation, reply: FastifyReply): Promise<void> {
    const { raw, params, query } = reply.request;
    const { username, role } = await this.doorkeeper.admit(ADMIN_API, raw);
    if (operation.method !== 'GET' && role !== 'admin')
      return sendProblem(reply, 403, `the role ${role} may only read`);
    if (name === 'info') return sendJson(reply, JSON.stringify(await this.siteInfo.read()));

    const parameters = { ...(query as object), ...(params as object) };
    if (operation.parameters && !this.parameters.validate(operation.parameters, parameters)) {
      return sendProblem(reply, 400, describeFaults(this.parameters.errors));
    }
    let body: unknown;
    if (takesCsv(operation)) body = await readTextBody(raw, MAX_CSV_BYTES);
    else if (operation.body) {
      const parsed = parseJson((await readBody(raw)) || (operation.method === 'POST' ? '{}' : ''));
      if ('fault' in parsed) return sendProblem(reply, 400, `the body ${parsed.message}`);
      body = parsed.value;
      if (!this.bodies.validate(operation.body, body))
        return sendProblem(reply, 400, describeFaults(this.bodies.errors));
    }

    const address = callerAddress(raw, this.settings.site.trustedProxies);
    const outcome = await this.bus.call(
      'registry.admin',
      { operation: name, parameters, body, actor: username, address },
      TIMEOUT_MS,
    );
    if ('status' in outcome) sendProblem(reply, outcome.status, outcome.detail);
    else if (outcome.answer) sendJson(reply, JSON.stringify(outcome.answer));
    else void reply.status(204).send();
  }
}
