import { Api } from './api';
import { stockAjv } from './standard';

/** An API of our own. Every answer is checked against its OpenAPI document. */
export function describedApi(description) {
  const document = JSON.parse(JSON.stringify(description));
  const ajv = stockAjv().addSchema(document, 'api');
  return class extends Api {
    check(method, path, { status, headers, text }) {
      const matches = (route) => new RegExp(`^${route.replace(/\{\w+\}/g, '[^/]+')}(\\?|$)`).test(path);
      const route = Object.keys(document.paths).find(matches);
      const responses = document.paths[route]?.[method.toLowerCase()]?.responses;
      if (!responses || (status === 204 && responses[204])) return;
      const [key, type] = status === 200 ? [200, 'application/json'] : ['default', 'application/problem+json'];
      const pointer = ['paths', route, method.toLowerCase(), 'responses', key, 'content', type, 'schema'];
      const validate = ajv.getSchema(
        `api#/${pointer.map((part) => encodeURIComponent(String(part).replaceAll('/', '~1'))).join('/')}`,
      );
      if (!headers['content-type']?.startsWith(type) || !validate(JSON.parse(text))) {
        throw new Error(
          `${method} ${path} answered ${status} ${text.slice(0, 300)}: ${JSON.stringify(validate.errors)}`,
        );
      }
    }

    put = (path, body) => this.request('PUT', path, { body });
    delete = (path) => this.request('DELETE', path);

    /** The answer of a request that must work. */
    async must(method, path, body = undefined) {
      const answer = await this.request(method, path, { body });
      if (answer.status > 204) throw new Error(`${method} ${path}: ${answer.text}`);
      return answer.body;
    }
  };
}
