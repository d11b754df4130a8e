import { randomUUID } from 'node:crypto';
import type { Arrival, Calls, Post, Question } from '@meldeweg/bus';
import { destinationsOf, type SendReport, type VidalRefusal } from '@meldeweg/protocol';
import { Answers, Directory, Settings, Tracing } from '@meldeweg/service';
import { Controller } from '@nestjs/common';
import { Distribution, type Shipment } from './distribution';
import { Explanation } from './explanation';
import { LateEntry } from './late-entry';
import { type Denials, Permissions } from './permissions';
import { SiteQuestions } from './site-questions';
import { asUcriRefusal } from './ucri-refusal';

/** What the VIDaL API and the administration ask of the router. */
@Controller()
export class PlatformController {
  constructor(
    private readonly distribution: Distribution,
    private readonly explanation: Explanation,
    private readonly lateEntry: LateEntry,
    private readonly permissions: Permissions,
    private readonly questions: SiteQuestions,
    private readonly directory: Directory,
    private readonly settings: Settings,
    private readonly tracing: Tracing,
  ) {}

  @Answers('router.post')
  post(posts: Post[]): Promise<(SendReport | VidalRefusal)[]> {
    return this.tracing.batch('router distribute', posts, () =>
      Promise.all(posts.map((post) => this.distribution.ship(this.completed(post)))),
    );
  }

  @Answers('router.explain')
  explain(question: Question): Promise<Calls['router.explain']['reply']> {
    return this.explanation.explain(question);
  }

  @Answers('router.ask')
  ask(request: Calls['router.ask']['request']): Promise<Calls['router.ask']['reply']> {
    return this.questions.ask(request);
  }

  @Answers('router.clear')
  clear(request: Calls['router.clear']['request']): Promise<Calls['router.clear']['reply']> {
    return this.lateEntry.clear(request);
  }

  @Answers('router.reachable')
  async reachable({ source, destinations }: Calls['router.reachable']['request']): Promise<string[]> {
    await this.directory.refresh();
    const denials = await this.permissions.denials({ source, tags: [] }, destinations);
    return destinations.filter((oid) => !denials.has(oid));
  }

  @Answers('router.admit')
  async admit(arrivals: Arrival[]): Promise<Calls['router.admit']['reply']> {
    // A kill or a withdrawn right must count.
    await this.directory.refresh();
    const { addresses, rights } = this.directory;
    const judge = async ({ recipients, priority, ...intent }: Arrival) => {
      const local = recipients.filter((oid) => addresses.ownerOf(oid) !== undefined && !addresses.isSite(oid));
      const denials: Denials = addresses.isSite(intent.source)
        ? new Map<string, VidalRefusal>()
        : await this.permissions.denials(intent, local);
      const known = new Set(local);
      for (const oid of recipients)
        if (!known.has(oid)) denials.set(oid, { code: 'not-found', detail: `${oid} is no participant of its node` });
      const refused = Object.fromEntries([...denials].map(([oid, denial]) => [oid, asUcriRefusal(denial).body]));
      return { priority: rights.capped(priority, { oid: intent.source }), refused };
    };
    return Promise.all(arrivals.map((arrival) => judge(arrival).catch(() => null)));
  }

  /** Fills in what is missing and nothing else. */
  private completed({ message, ...post }: Post): Shipment {
    const { keepCopy, ucriSignatures, ...written } = message;
    const { messageTypes, vidal } = this.settings.site;
    const ofType = messageTypes.get(message.type);
    const envelope = {
      ...{
        messageId: randomUUID(),
        timestamp: new Date().toISOString(),
        encoding: 'utf8' as const,
        ack: 'NONE' as const,
      },
      ...{
        secure: false,
        tags: [] as string[],
        priority: this.directory.rights.capped(ofType?.priority ?? 0, this.permissions.party(message.source)),
        lifetime: ofType?.lifetime ?? vidal.lifetime,
      },
      ...written,
      validate: undefined,
      destinations: destinationsOf(message),
      sourceName: this.directory.addresses.resolve(message.source)?.entry?.systemName,
    };
    return {
      ...post,
      envelope,
      keepCopy,
      ucriSignatures,
      isOwnPriority: message.priority !== undefined,
    };
  }
}
