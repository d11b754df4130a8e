export { Batcher, BatcherBySize } from './batcher';
export { Bus, type BusOptions } from './bus';
export type {
  AdminReply,
  AdminRequest,
  Commit,
  Traced,
  CallName,
  Calls,
  Delivery,
  Dispatch,
  EndpointRequest,
  Post,
  Question,
  Reason,
  Login,
  LoginOutcome,
  Poll,
  PollOutcome,
  SendOutcome,
} from './contracts';
export { UnavailableError } from './errors';
export { WorkQueue } from './work-queue';
