export {
  Address,
  type Content,
  contentKeys,
  type Destination,
  destinationsOf,
  Lifetime,
  Line,
  MAX_LIFETIME_SECONDS,
  MAX_PRIORITY,
  MAX_RECIPIENTS,
  MAX_TRANSIENT_BYTES,
  MAX_VIDAL_BODY_BYTES,
  MessageId,
  Name,
  payloadBytes,
  payloadFault,
  Priority,
  Tag,
  TypeName,
  type VidalDelivery,
  VidalEnvelope,
  VidalMessage,
} from './envelope';
export { isGroupOid, knowsGroup, mayWriteTo, memberOf, newGroupOid, readersOf } from './groups';
export { vidalOpenApi } from './openapi';
export {
  VIDAL_API_PATH,
  VIDAL_OPERATIONS,
  type VidalAnswer,
  type VidalBody,
  type VidalOperationName,
  type VidalParameters,
} from './operations';
export { matchesPattern, OidPattern, wildcardRoot } from './patterns';
export { PROBLEM_STATUS, type ProblemCode, VidalError, type VidalRefusal } from './problems';
export {
  EncryptionKey,
  Group,
  groupKeys,
  Instance,
  type Member,
  Members,
  pingKeys,
  type Recipient,
  type Refused,
  type RegistryEntry,
  Rights,
  type SendReport,
  tagRightKeys,
  type Verdict,
  type VidalCommit,
} from './resources';
export { messageDigest, messageSignatureFault, signMessage } from './signature';
export { ClientFrame, type ServerFrame, SOCKET_CLOSE_BASE, SOCKET_OPERATION } from './socket';
export {
  type Form,
  fromUcri,
  isEndpoint,
  isSitesNotice,
  isSitesOwn,
  messageTypeOf,
  PLATFORM_APP,
  platformType,
  toUcri,
  typeNameOf,
  type UnaddressedEnvelope,
  ucriPayloadOf,
  unwrapped,
  WRAPPER,
} from './ucri-form';
