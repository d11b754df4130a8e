import type { IncomingMessage } from 'node:http';
import type { OpenSpan, Runtime } from '@meldeweg/service';
import type { FastifyInstance, FastifyRequest } from 'fastify';
import type { Api } from '../access/apis';

const spans = new WeakMap<IncomingMessage, OpenSpan>();

/** The traceparent for the work of a request, if it is traced. */
export function traceOf(request: IncomingMessage): string | undefined {
  return spans.get(request)?.traceparent;
}

/** Counts, times and traces requests. They are named by their route's pattern, never by what the caller wrote. */
export function observe(fastify: FastifyInstance, apis: Api[], { metrics, tracing, settings }: Runtime): void {
  const names = new Map<string | undefined, { api: string; route: string }>();
  const nameOf = ({ routeOptions: { url } }: FastifyRequest) => {
    let name = names.get(url);
    if (!name) {
      const api = apis.find(({ path }) => url?.startsWith(path));
      names.set(
        url,
        (name = { api: api?.label ?? 'none', route: (api && url?.slice(api.path.length + 1)) ?? 'unknown' }),
      );
    }
    return name;
  };

  if (settings.listen.monitoring) {
    const requests = metrics.counter('http_requests_total', 'Answered requests.', ['api', 'route', 'status']);
    const seconds = metrics.histogram('http_request_duration_seconds', "Time to the answer, with a long poll's wait.", [
      'api',
      'route',
    ]);
    fastify.addHook('onResponse', (request, reply, done) => {
      const name = nameOf(request);
      requests.inc({ api: name.api, route: name.route, status: reply.statusCode });
      seconds.observe(name, reply.elapsedTime / 1000);
      done();
    });
  }
  if (tracing.isOn) {
    fastify.addHook('onRequest', (request, reply, done) => {
      const { api, route } = nameOf(request);
      const span = tracing.request(`${request.method} ${api} ${route}`, request.headers.traceparent);
      if (span) {
        spans.set(request.raw, span);
        reply.raw.once('close', () =>
          span.end({ 'http.response.status_code': reply.statusCode }, reply.statusCode >= 500),
        );
      }
      done();
    });
  }
}
