export { Batcher, BatcherBySize } from './batcher';
export { Bus, type BusOptions } from './bus';
export type {
  AdminReply,
  AdminRequest,
  Commit,
  Traced,
  CallName,
  Calls,
  Arrival,
  Delivery,
  Dispatch,
  Events,
  MeshStatus,
  RemoteRequest,
  EndpointRequest,
  Post,
  Question,
  Reason,
  Login,
  LoginOutcome,
  Poll,
  PollOutcome,
  SendOutcome,
  Single,
} from './contracts';
export { UnavailableError } from './errors';
export { LeafLink, type LeafLinkOptions, LINK_BYTES, linkNames } from './leaf-link';
export { WorkQueue } from './work-queue';
