import { endpointService } from '@meldeweg/endpoint';
import { Module } from '@nestjs/common';
import { Desk } from './desk';
import { CurrentThesaurus } from './thesauri/current';

@Module({ providers: [CurrentThesaurus, Desk] })
class TranslatorModule {}

export const start = endpointService('translator', TranslatorModule);
export { loadThesaurus } from './thesauri/load';
