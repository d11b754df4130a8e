import { webFiles } from '@meldeweg/service';
import type { FastifyInstance } from 'fastify';

export function addWebFiles(fastify: FastifyInstance, app: string, below: string): void {
  for (const { path, headers, body } of webFiles(app))
    fastify.get(below + path, (_, reply) => reply.headers(headers).send(body));
}
