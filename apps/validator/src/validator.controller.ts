import type { Calls, Traced } from '@meldeweg/bus';
import type { Payload, Refusal, Verdict } from '@meldeweg/protocol';
import { Answers, Directory, Log, messageOf, Settings, type SiteFile, Tracing } from '@meldeweg/service';
import { Controller } from '@nestjs/common';
import { compileSchema, type LoadedSchema, readAppFolder } from './app-folder';
import { Catalogue, type Listed } from './catalogue';
import { checkContent } from './content';

@Controller()
export class ValidatorController {
  private catalogue = new Catalogue();
  private fromFolder: LoadedSchema[];
  /** The administration API's schemas that the catalogue holds. */
  private fromApi = '';

  constructor(
    private readonly settings: Settings,
    private readonly directory: Directory,
    private readonly tracing: Tracing,
    private readonly log: Log,
  ) {
    this.fromFolder = readFolder(settings.site);
    this.rebuild();
    settings.onReload((site) => {
      const schemas = readFolder(site);
      return () => {
        this.fromFolder = schemas;
        this.rebuild();
      };
    });
    directory.onChange(() => JSON.stringify(directory.apps) !== this.fromApi && this.rebuild());
  }

  @Answers('validator.check')
  check(payloads: Traced<Payload>[]): Promise<(Refusal | null)[]> {
    return this.tracing.batch('validator check', payloads, () =>
      payloads.map((payload) => this.catalogue.check(payload)),
    );
  }

  @Answers('validator.content')
  content(content: Calls['validator.content']['request']): Verdict {
    return checkContent(content, this.catalogue);
  }

  @Answers('validator.apps')
  async apps(): Promise<Listed[]> {
    await this.directory.refresh();
    return this.catalogue.list();
  }

  @Answers('validator.tryout')
  tryOut(schema: string): string | null {
    try {
      compileSchema(schema);
      return null;
    } catch (error) {
      return messageOf(error);
    }
  }

  /** The folder stands over the administration API, and that over the built-in apps. */
  private rebuild(): void {
    const added = this.directory.apps.flatMap(({ name, schema }): LoadedSchema[] => {
      const [appId = '', appVersion = '', schemaId = ''] = name.split('/');
      try {
        return [{ appId, appVersion, schemaId, origin: 'api', validate: compileSchema(schema) }];
      } catch (error) {
        this.log.error(`the stored schema ${name} cannot be used`, error);
        return [];
      }
    });
    this.catalogue = new Catalogue([...added, ...this.fromFolder]);
    this.fromApi = JSON.stringify(this.directory.apps);

    const unknown = this.settings.site.participants
      .flatMap(({ supportedApps }) => supportedApps)
      .filter(({ appId, appVersion }) => !this.catalogue.knows(appId, appVersion))
      .map(({ appId, appVersion }) => `${appId} ${appVersion}`);
    for (const app of new Set(unknown))
      this.log.warn('a participant lists an app that the site does not know', { app });
  }
}

function readFolder({ apps, document }: SiteFile): LoadedSchema[] {
  try {
    return apps === undefined ? [] : readAppFolder(apps);
  } catch (error) {
    throw document.error([{ path: ['apps'], cause: `cannot be used: ${messageOf(error)}` }]);
  }
}
