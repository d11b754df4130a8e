import type { Arrival, Calls, Post, Question } from '@meldeweg/bus';
import type { SendReport, VidalRefusal } from '@meldeweg/protocol';
import { Answers, Directory, Settings, Tracing } from '@meldeweg/service';
import { Controller } from '@nestjs/common';
import { Arrivals } from './arrivals';
import { completed } from './completion';
import { Distribution } from './distribution';
import { Explanation } from './explanation';
import { LateEntry } from './late-entry';
import { Permissions } from './permissions';
import { SiteQuestions } from './site-questions';

/** What the VIDaL API and the administration ask of the router. */
@Controller()
export class PlatformController {
  constructor(
    private readonly arrivals: Arrivals,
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
      Promise.all(posts.map((post) => this.distribution.ship(completed(post, this.settings.site, this.directory)))),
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
  admit(arrivals: Arrival[]): Promise<Calls['router.admit']['reply']> {
    return this.arrivals.judge(arrivals);
  }
}
