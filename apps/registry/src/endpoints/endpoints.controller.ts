import { type Calls, type EndpointRequest, UnavailableError } from '@meldeweg/bus';
import { VidalError } from '@meldeweg/protocol';
import { Answers, Directory } from '@meldeweg/service';
import { Controller } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { Addressing } from './addressing';
import { Enrolment } from './enrolment';
import { Instances } from './instances';
import { OwnGroups } from './own-groups';

export const ENDPOINT_PARTS = [Enrolment, Instances, Addressing, OwnGroups];

type Handlers = Record<string, (request: object) => Promise<object | undefined>>;

/** What endpoints do for themselves. Each operation is the method of its name in one of the parts. */
@Controller()
export class EndpointsController {
  constructor(
    private readonly directory: Directory,
    private readonly module: ModuleRef,
  ) {}

  @Answers('registry.endpoint')
  async serve({
    operation,
    actor,
    address,
    ...request
  }: EndpointRequest): Promise<Calls['registry.endpoint']['reply']> {
    const type = ENDPOINT_PARTS.find(({ prototype }) => operation in prototype);
    const part = type && this.module.get<Handlers>(type);
    // During an upgrade, a newer gateway can know more operations.
    if (!part) return { code: 'unavailable', detail: `this registry does not know ${operation} yet` };
    try {
      await this.directory.refresh();
      return { answer: await part[operation]?.({ ...request, by: { actor, address } }) };
    } catch (error) {
      if (error instanceof VidalError) return error.refusal;
      if (error instanceof UnavailableError) return { code: 'unavailable', detail: error.message };
      throw error;
    }
  }
}
