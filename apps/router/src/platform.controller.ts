import { randomUUID } from 'node:crypto';
import type { Calls, Post, Question } from '@meldeweg/bus';
import { destinationsOf, type SendReport, type VidalRefusal } from '@meldeweg/protocol';
import { Answers, Directory, Settings, Tracing } from '@meldeweg/service';
import { Controller } from '@nestjs/common';
import { Distribution, type Shipment } from './distribution';
import { Explanation } from './explanation';
import { Permissions } from './permissions';

/** What the VIDaL API and the administration ask of the router. */
@Controller()
export class PlatformController {
  constructor(
    private readonly distribution: Distribution,
    private readonly explanation: Explanation,
    private readonly permissions: Permissions,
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

  @Answers('router.reachable')
  async reachable({ source, destinations }: Calls['router.reachable']['request']): Promise<string[]> {
    await this.directory.refresh();
    const denials = await this.permissions.denials({ source, tags: [] }, destinations);
    return destinations.filter((oid) => !denials.has(oid));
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
