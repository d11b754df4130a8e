import { type AdminOperation, type OperationName, OPERATIONS } from '@meldeweg/admin-api';
import { type AdminReply, type AdminRequest, UnavailableError } from '@meldeweg/bus';
import { Answers } from '@meldeweg/service';
import { Controller } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { Accounts } from './accounts';
import { Apps } from './apps';
import { Crews } from './crews';
import { Groups } from './groups';
import { Keys } from './keys';
import { LifeCycle } from './life-cycle';
import { Participants } from './participants';
import { Partners } from './partners';
import { Reports } from './reports';
import { Rights } from './rights';
import { AdminError } from './rules';
import { Tenants } from './tenants';

export const ADMIN_PARTS = [
  Participants,
  Accounts,
  Partners,
  Apps,
  Keys,
  Reports,
  Tenants,
  Rights,
  Groups,
  LifeCycle,
  Crews,
];

/** The gateway answers these two itself. */
type Served = Exclude<OperationName, 'info' | 'getCaller'>;
type Handlers = Record<Served, (request: object) => Promise<object | undefined>>;

/** Fails to compile if an operation has no method of its name in any part. */
type Complete<Missing extends never> = Missing;
export type EveryOperationIsServed = Complete<
  Exclude<
    Served,
    keyof (Participants & Accounts & Partners & Apps & Keys & Reports & Tenants & Rights & Groups & LifeCycle & Crews)
  >
>;

@Controller()
export class AdminController {
  constructor(private readonly module: ModuleRef) {}

  @Answers('registry.admin')
  serveOperator(request: AdminRequest): Promise<AdminReply> {
    return this.serve(request);
  }

  @Answers('registry.tenant')
  async serveTenant(request: AdminRequest & { tenants: string[] }): Promise<AdminReply> {
    const operation = (OPERATIONS as Record<string, AdminOperation | undefined>)[request.operation];
    if (operation && !operation.forTenants) return { status: 403, detail: "this is for the site's administrators" };
    return this.serve(request, request.tenants);
  }

  private async serve(
    { operation, parameters, body, actor, person, address }: AdminRequest,
    tenants?: string[],
  ): Promise<AdminReply> {
    const type = ADMIN_PARTS.find(({ prototype }) => operation in prototype);
    const part = type && this.module.get<Handlers>(type);
    const by = { username: actor, actor: person ? `${actor}: ${person}` : actor, address, tenants };
    // During an upgrade, a newer gateway can know more operations.
    if (!part) return { status: 503, detail: `this registry does not know ${operation} yet` };
    try {
      return { answer: await part[operation as Served]({ parameters, body, by }) };
    } catch (error) {
      if (error instanceof AdminError) return { status: error.status, detail: error.message };
      if (error instanceof UnavailableError) return { status: 503, detail: error.message };
      throw error;
    }
  }
}
