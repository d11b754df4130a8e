import { openApiDocument } from '@meldeweg/admin-api';
import { ucriOpenApi, vidalOpenApi } from '@meldeweg/protocol';
import { alarmApps, builtInApps, platformApps, vidalApps } from '@meldeweg/schemas';
import { PRODUCT } from '@meldeweg/service';
import type { FastifyInstance } from 'fastify';
import type { Api } from '../access/apis';
import { sendJson } from '../http/answers';
import { addWebFiles } from './web-files';

export const DOCS_PATH = '/docs';

const DOCUMENTS: Record<Api['label'], () => object> = {
  client: () => ucriOpenApi('client'),
  p2p: () => ucriOpenApi('p2p'),
  vidal: () => vidalOpenApi(PRODUCT.version),
  admin: openApiDocument,
};

/** A page on the APIs of one port, and on the built-in apps. It tells nothing of the site, and needs no login. */
export function addDocs(fastify: FastifyInstance, apis: Api[]): void {
  const add = (name: string, content: () => object) => {
    let json: string | undefined;
    fastify.get(`${DOCS_PATH}/${name}.json`, (_, reply) => sendJson(reply, (json ??= JSON.stringify(content()))));
  };
  addWebFiles(fastify, 'gateway', DOCS_PATH);
  add('index', () => apis.map(({ name, label }) => ({ name, label })));
  add('apps', () => ({ ...builtInApps, ...vidalApps, ...alarmApps, ...platformApps }));
  for (const { label } of apis) add(label, DOCUMENTS[label]);
}
