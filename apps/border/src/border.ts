import { EndpointRuntime, HttpProblem, openPort } from '@meldeweg/endpoint';
import { MAX_VIDAL_BODY_BYTES } from '@meldeweg/protocol';
import { Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import type { FastifyInstance } from 'fastify';
import { Crossing } from './crossing';
import { Memory } from './memory';
import { Names } from './names';

const HOUR_MS = 3_600_000;

/** Holds the reserved subtree: a crossing for each outside system, and the port on which those post. Each twin serves that. */
@Injectable()
export class Border implements OnModuleInit, OnModuleDestroy {
  private readonly crossings = new Map<string, Crossing>();
  private port: { close(): Promise<void> } | undefined;

  constructor(private readonly runtime: EndpointRuntime<'border'>) {}

  async onModuleInit(): Promise<void> {
    const { section, platform, duty, settings, urls } = this.runtime;
    const names = new Names(section);
    for (const [index, { name }] of section.systems.entries())
      this.crossings.set(name, new Crossing(this.runtime, index, names));
    const root = platform.client();
    platform.listen(root, { onMessage: (message) => root.refuse(message, 'no outside system has this address') });
    duty.every(HOUR_MS, 'forget what is old', () => Memory.forgetOld(this.runtime));

    if (section.listen) {
      const port = (this.port = await openPort(this.runtime, section.listen, (fastify) => this.addRoute(fastify)));
      urls.Border = port.url;
    } else if ([...this.crossings.values()].some(({ connection }) => connection.inbound)) {
      throw settings.site.document.error([
        { path: ['endpoints', 'border', 'listen'], cause: 'is missing, and a system is to post there' },
      ]);
    }
  }

  async onModuleDestroy(): Promise<void> {
    await this.port?.close();
    await Promise.all([...this.crossings.values()].map((crossing) => crossing.close()));
  }

  private addRoute(fastify: FastifyInstance): void {
    const inboundOf = ({ name }: { name: string }) => this.crossings.get(name)?.connection.inbound;
    fastify.removeAllContentTypeParsers();
    fastify.addContentTypeParser('*', { parseAs: 'buffer', bodyLimit: MAX_VIDAL_BODY_BYTES }, (_, body, done) =>
      done(null, body),
    );
    fastify.post<{ Params: { name: string }; Body: Buffer | undefined }>(
      '/systems/:name/messages',
      {
        // Before the body is read. A stranger does not learn which names there are.
        onRequest: ({ params, headers }, _, done) =>
          done(
            inboundOf(params)?.admits(headers) ? undefined : new HttpProblem(401, 'the system or its token is wrong'),
          ),
      },
      ({ params, body }) => inboundOf(params)?.take(body ?? Buffer.alloc(0)),
    );
  }
}
