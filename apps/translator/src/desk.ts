import { answering, EndpointRuntime } from '@meldeweg/endpoint';
import { type TranslatorQuestion, translatorQuestions, type TranslatorResult } from '@meldeweg/schemas';
import { Injectable, type OnModuleInit } from '@nestjs/common';
import { CurrentThesaurus } from './thesauri/current';
import { translate } from './translate';

/** Few at a time, so that a question whose deadline passes in a backlog expires at the site and costs nothing here. */
const QUESTIONS_AT_ONCE = 10;

/** Takes the questions. It never asks another endpoint, so no two can wait for each other (3.9.2). */
@Injectable()
export class Desk implements OnModuleInit {
  constructor(
    private readonly runtime: EndpointRuntime<'translator'>,
    private readonly thesaurus: CurrentThesaurus,
  ) {}

  onModuleInit(): void {
    const { platform, log } = this.runtime;
    const client = platform.client();
    const onMessage = answering(
      { client, log },
      { id: 'vidal_translation', questions: translatorQuestions },
      {
        translate: (question: TranslatorQuestion<'translate'>, { envelope }) =>
          translate(question, envelope.source, this.thesaurus.value),
        thesaurus: (question: TranslatorQuestion<'thesaurus'>): TranslatorResult<'thesaurus'> => {
          const { hash, concepts } = this.thesaurus.value;
          return question.hash === hash ? { hash } : { hash, concepts };
        },
      },
    );
    platform.listen(client, { onMessage, maxMessages: QUESTIONS_AT_ONCE });
  }
}
