import { describeParameters, openApiOf, PROBLEM_RESPONSE } from '../openapi';
import { VIDAL_API_PATH, VIDAL_OPERATIONS } from './operations';
import { ClientFrame, ServerFrame, SOCKET_OPERATION } from './socket';

export function vidalOpenApi(version: string): object {
  const socket = {
    operationId: 'socket',
    summary: SOCKET_OPERATION.summary,
    description: 'Its frames are JSON text, and follow the schemas ServerFrame and ClientFrame.',
    parameters: describeParameters(SOCKET_OPERATION),
    responses: { 101: { description: 'The socket is open.' }, default: PROBLEM_RESPONSE },
  };
  return openApiOf({
    title: 'Meldeweg VIDaL Lageplattform',
    version,
    path: VIDAL_API_PATH,
    operations: VIDAL_OPERATIONS,
    morePaths: { [SOCKET_OPERATION.path]: { get: socket } },
    moreSchemas: { ServerFrame, ClientFrame },
  });
}
