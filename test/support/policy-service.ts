// A stand-in for Open Policy Agent, after the section "Get a Document (with Input)" of its REST API's reference.
import { createServer } from 'node:http';
import { listen } from './relay';

const DOCUMENT = '/v1/data/meldeweg/allow';

export class PolicyService {
  inputs = [];
  /** Plays the rule. As in Rego, it may leave the document undefined. */
  rule = () => true;
  /** Takes the response over. */
  fault = undefined;

  static async start(token) {
    const service = new PolicyService();
    const server = createServer(async (request, response) => {
      const answer = (status, body) =>
        response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
      const { input } = JSON.parse(Buffer.concat(await request.toArray()));
      if (request.headers.authorization !== `Bearer ${token}`)
        return answer(401, { code: 'unauthorized', message: 'request rejected by administrative policy' });
      service.inputs.push(input);
      if (service.fault) return service.fault(answer, response);
      answer(200, { result: request.method === 'POST' && request.url === DOCUMENT ? service.rule(input) : undefined });
    });
    service.url = (await listen(server)) + DOCUMENT;
    return service;
  }
}
