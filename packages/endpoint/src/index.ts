export { answering, Declined } from './answering';
export type { OwnDatabase, Query } from './database';
export { pause } from './duty';
export { HttpProblem, openPort } from './http';
export type { OwnKeys } from './keys';
export { EndpointRuntime, endpointService, type Hosting, openOwnData, type StartEndpoint } from './runtime';
