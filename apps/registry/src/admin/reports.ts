import { Bus } from '@meldeweg/bus';
import { Settings } from '@meldeweg/service';
import { type Attempt, attemptsOf, Database, listQueue, listQueues, readAudit, readUsage } from '@meldeweg/store';
import { Injectable } from '@nestjs/common';
import { Changes } from '../changes';
import { AdminError, type Request } from './rules';
import { accountInScope, requireScope } from './scope';

const DEFAULT_LIMIT = 100;

/** What the site can tell of its messages. None of it holds a body. */
@Injectable()
export class Reports {
  constructor(
    private readonly db: Database,
    private readonly settings: Settings,
    private readonly changes: Changes,
    private readonly bus: Bus,
  ) {}

  getMesh() {
    if (!this.settings.site.mesh) throw new AdminError(404, 'the site file names no mesh');
    return this.bus.call('mesh.status', null);
  }

  listQueues({ parameters: { limit = DEFAULT_LIMIT }, by }: Request<'listQueues'>) {
    return listQueues(this.db, limit, by.tenants);
  }

  getQueue({ parameters: { name, limit = DEFAULT_LIMIT }, by }: Request<'getQueue'>) {
    requireScope(by, name.replace(/^sent:/, ''));
    return listQueue(this.db, name, limit);
  }

  async getStory({ parameters: { messageId }, by }: Request<'getStory'>) {
    const attempts = await attemptsOf(this.db, messageId, by.tenants);
    if (attempts.length > 0) return attempts.map(story);
    const { trailDays } = this.settings.site.retention;
    throw new AdminError(404, `this site has not accepted ${messageId}, or it ended more than ${trailDays} days ago`);
  }

  listAudit({ parameters: { limit = DEFAULT_LIMIT, before }, by }: Request<'listAudit'>) {
    return readAudit(this.db, limit, before, by.tenants);
  }

  async listUsage({ parameters: { from, to, account }, by }: Request<'listUsage'>) {
    const last = to ?? new Date().toISOString().slice(0, 10);
    const days = await readUsage(this.db, from ?? `${last.slice(0, 8)}01`, last, account);
    if (!by.tenants) return days;
    const own = new Set(
      (await this.changes.read()).accounts.filter((one) => accountInScope(by, one)).map(({ username }) => username),
    );
    return days.filter((day) => own.has(day.account));
  }
}

function story(attempt: Attempt) {
  const { messageId, source, destination, ack, bytes, sequenceId, origin, via, passedAt, endedAt, ending, deadline } =
    attempt;
  const refusal = `by the partner ${via}${attempt.errorCode ? ` with error ${attempt.errorCode}` : ''}`;
  const endings = {
    committed: via ? `as the partner ${via} reports` : attempt.node ? `as the node ${attempt.node} reports` : undefined,
    refused: via
      ? refusal
      : attempt.node
        ? `by the node ${attempt.node} with error ${attempt.errorCode}`
        : 'for its recipient has been killed',
    expired: undefined,
  };
  const events = [
    { at: attempt.acceptedAt, event: 'accepted', detail: origin ? `from the partner ${origin}` : undefined },
    passedAt &&
      (via
        ? { at: passedAt, event: 'forwarded', detail: `to the partner ${via}` }
        : { at: passedAt, event: 'handed out', detail: `as number ${sequenceId}` }),
    // Without a receipt to wait for, being forwarded is its end.
    ending && ending !== 'forwarded' && { at: endedAt, event: ending, detail: endings[ending] },
  ];
  const waiting = deadline && {
    deadline,
    failures: attempt.failures || undefined,
    lastFailure: attempt.lastFailure ?? undefined,
  };
  return {
    messageId,
    source,
    destination,
    ack,
    bytes,
    sequenceId,
    events: events.filter(Boolean),
    waiting: waiting ?? undefined,
  };
}
