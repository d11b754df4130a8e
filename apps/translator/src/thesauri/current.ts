import { statSync } from 'node:fs';
import { Thesaurus } from '@meldeweg/client';
import { EndpointRuntime } from '@meldeweg/endpoint';
import { Routine } from '@meldeweg/service';
import { Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { loadThesaurus } from './load';

const LOOK_EVERY_MS = 1000;

/** The thesaurus as its files have it now. Files that cannot be used leave the one before in place. */
@Injectable()
export class CurrentThesaurus implements OnModuleInit, OnModuleDestroy {
  value = new Thesaurus([]);
  private version: string | undefined;
  private following: Routine | undefined;

  constructor(private readonly runtime: EndpointRuntime<'translator'>) {}

  async onModuleInit(): Promise<void> {
    await this.catchUp();
    const failure = 'a changed thesaurus cannot be used; the earlier one stays';
    this.following = new Routine(() => this.catchUp(), { everyMs: LOOK_EVERY_MS, log: this.runtime.log, failure });
  }

  async onModuleDestroy(): Promise<void> {
    await this.following?.stop();
  }

  private async catchUp(): Promise<void> {
    const { section, settings, log } = this.runtime;
    const files = (section.thesauri ?? []).map((file) => settings.site.document.resolve(file));
    const stats = files.map((file) => statSync(file, { throwIfNoEntry: false }));
    const version = stats.map((stat) => `${stat?.ino} ${stat?.size} ${stat?.ctimeMs}`).join();
    if (version === this.version) return;
    this.version = version;
    this.value = await loadThesaurus(files);
    log.info('the thesaurus is in use', { concepts: this.value.concepts.length, hash: this.value.hash });
  }
}
