import { constants } from 'node:crypto';
import type { Server } from 'node:https';
import { MAX_OID_LENGTH } from '@meldeweg/protocol';
import {
  certificatesIn,
  followTlsFiles,
  HTTP_TIMEOUTS,
  type Identity,
  readAuthorities,
  readIdentity,
  type Runtime,
  TIMEOUT_CHECKS,
} from '@meldeweg/service';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import Fastify, { type FastifyInstance, type FastifyServerOptions } from 'fastify';
import { type Api, P2P_API } from '../access/apis';
import { answerBrokenRequest, answerBrokenUrl } from './answers';
import { observe } from './observe';
import { ownIdentity } from './own-identity';
import { SocketsOnlyRequest } from './upgrade';

const SERVER_OPTIONS = { IncomingMessage: SocketsOnlyRequest, ...TIMEOUT_CHECKS };

/** An address, and the APIs that it serves. */
export interface Port {
  host: string;
  port: number;
  apis: Api[];
}

export async function httpAdapter(runtime: Runtime, port: Port): Promise<FastifyAdapter> {
  const fastify = await createServer(runtime, port, {
    ...HTTP_TIMEOUTS,
    return503OnClosing: false,
    routerOptions: { ignoreTrailingSlash: true, maxParamLength: MAX_OID_LENGTH },
    clientErrorHandler: (error, socket) => answerBrokenRequest(error, socket, port.apis[0] === P2P_API),
    frameworkErrors: answerBrokenUrl,
  });
  // Handlers read the body themselves, whatever its type claims to be.
  for (const method of ['POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS', 'QUERY']) {
    fastify.addHttpMethod(method, { hasBody: false, overrideExisting: true });
  }
  // Node would answer an unknown expectation itself, with no standard error. It may as well be ignored.
  fastify.server.on('checkExpectation', (request, response) => fastify.routing(request, response));
  observe(fastify, port.apis, runtime);
  return new FastifyAdapter(fastify);
}

async function createServer(
  runtime: Runtime,
  { host, apis }: Port,
  options: FastifyServerOptions,
): Promise<FastifyInstance> {
  const { site } = runtime.settings;
  if (!site.tls) return Fastify({ ...options, http: SERVER_OPTIONS });
  const requestCert = apis.some((api) => api.authorities(site));
  const fastify = Fastify<Server>({
    ...(options as FastifyServerOptions<Server>),
    // A client certificate is judged with the request, where the answer can say what is wrong with it.
    https: { requestCert, rejectUnauthorized: false, ...SERVER_OPTIONS },
  });

  let own: Identity | undefined;
  const following = await followTlsFiles(
    runtime,
    (current) => {
      const given = (apis[0] === P2P_API ? current.p2p.serverIdentity : undefined) ?? current.tls?.identity;
      return {
        identity: given && readIdentity(given),
        ca: apis.flatMap((api) => api.authorities(current) ?? []).map(readAuthorities),
      };
    },
    async ({ identity, ca }) => {
      const context = {
        ...(identity ?? (own ??= await ownIdentity(runtime, host))),
        // A resumed session would not show the client's chain again.
        ...(requestCert && { ca, secureOptions: constants.SSL_OP_NO_TICKET }),
        minVersion: 'TLSv1.2' as const,
      };
      return () => {
        fastify.server.setSecureContext(context);
        runtime.metrics.watchCertificates(`${apis[0]?.label} server`, certificatesIn(context.cert));
        runtime.metrics.watchCertificates(`${apis[0]?.label} authorities`, ca.flatMap(certificatesIn));
      };
    },
  );
  return fastify.addHook('onClose', () => following.stop());
}
