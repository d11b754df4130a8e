import { Bus, UnavailableError } from '@meldeweg/bus';
import { ownAlerting, Settings } from '@meldeweg/service';
import { Database, writeAudit } from '@meldeweg/store';
import { Injectable } from '@nestjs/common';
import { type Administrator, AdminError, found, type Request } from './rules';
import { requireScope } from './scope';

const ASK_TIMEOUT_MS = 15_000;
const STATUS: Record<string, AdminError['status']> = { forbidden: 403, 'not-found': 404, conflict: 409 };

type Service = 'pager' | 'sealer';

/** The units and devices of alerting. They are the endpoints' own data, so each operation is a question to one of them. */
@Injectable()
export class Crews {
  constructor(
    private readonly db: Database,
    private readonly bus: Bus,
    private readonly settings: Settings,
  ) {}

  listPagerUnits({ by }: Request<'listPagerUnits'>) {
    return this.ask(by, 'pager', 'units');
  }

  putPagerUnit({ parameters, body, by }: Request<'putPagerUnit'>) {
    return this.change(by, 'pager', 'putUnit', parameters, body);
  }

  deletePagerUnit({ parameters, by }: Request<'deletePagerUnit'>) {
    return this.change(by, 'pager', 'deleteUnit', parameters);
  }

  listPagerKeys({ by }: Request<'listPagerKeys'>) {
    return this.ask(by, 'pager', 'keys');
  }

  listPhoneUnits({ by }: Request<'listPhoneUnits'>) {
    return this.ask(by, 'sealer', 'units');
  }

  putPhoneUnit({ parameters, body, by }: Request<'putPhoneUnit'>) {
    return this.change(by, 'sealer', 'putUnit', parameters, body);
  }

  deletePhoneUnit({ parameters, by }: Request<'deletePhoneUnit'>) {
    return this.change(by, 'sealer', 'deleteUnit', parameters);
  }

  listDevices({ by }: Request<'listDevices'>) {
    return this.ask(by, 'sealer', 'devices');
  }

  acceptDevice({ parameters, body, by }: Request<'acceptDevice'>) {
    return this.change(by, 'sealer', 'accept', parameters, body);
  }

  revokeDevice({ parameters, by }: Request<'revokeDevice'>) {
    return this.change(by, 'sealer', 'revoke', parameters);
  }

  /** The log gets no member's address. */
  private async change(
    by: Administrator,
    service: Service,
    name: string,
    target: Record<string, string>,
    body = {},
  ): Promise<void> {
    const entry = {
      action: `${service}.${name}`,
      target: Object.values(target).join(),
      about: this.oidOf(by, service),
    };
    await this.ask(by, service, name, { ...body, ...target }).catch(async (error: unknown) => {
      // It may have been done, and only the answer be late.
      if (!(error instanceof AdminError)) await writeAudit(this.db, by, { ...entry, detail: { outcome: 'unknown' } });
      throw error;
    });
    await writeAudit(this.db, by, { ...entry, detail: {} });
  }

  private async ask(by: Administrator, service: Service, name: string, question = {}): Promise<object> {
    const request = { to: this.oidOf(by, service), type: `vidal_${service}/${name}`, question };
    const reply = await this.bus.call('router.ask', request, ASK_TIMEOUT_MS);
    if ('result' in reply) return reply.result as object;
    throw reply.code === 'unavailable'
      ? new UnavailableError(reply.reason)
      : new AdminError(STATUS[reply.code] ?? 400, reply.reason);
  }

  private oidOf(by: Administrator, service: Service): string {
    const oid = ownAlerting(this.settings.site.endpoints).find(({ name }) => name === service)?.oid;
    requireScope(by, oid);
    return found(oid, `${service} that this site runs itself`);
  }
}
