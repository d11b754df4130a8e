export { type BodyCipher, Database } from './database';
export { aliasesOf, deleteAlias, putAlias } from './endpoints/aliases';
export { follow, followedBy, followersOf, unfollow } from './endpoints/follows';
export { changeGroup, deleteGroup, groupsOf, groupsWithin, ownGroups, putGroup, readGroups } from './endpoints/groups';
export { deregister, heartbeat, instancesOf, register } from './endpoints/instances';
export { deleteMember, joinGroup, type NewMember, putMember } from './endpoints/members';
export { oidsBelow } from './endpoints/used-oids';
export { tidy } from './housekeeping';
export { endClosed } from './mailboxes/closed';
export { type Copy, inUcriForm } from './mailboxes/copies';
export { commit } from './mailboxes/commit';
export { enqueue, type Enqueued, ID_TAKEN, mailboxOf, type Quota, type RoutedPosting } from './mailboxes/enqueue';
export { expire } from './mailboxes/expire';
export { fanOut, type FannedOut, type Spread } from './mailboxes/fan-out';
export { filledMailboxes, filledMailboxesBelow } from './mailboxes/filled';
export { type HandedOut, handOut } from './mailboxes/hand-out';
export { bufferOf, holderOf, isBuffer, nodeBoxOf, sentBoxOf } from './mailboxes/names';
export { endOne, pick } from './mailboxes/single';
export { type Fact, FACT_KINDS, factsAfter, factsCursor, type Fields, type KnownFact, reviseFacts } from './mesh/facts';
export { areKnown, takeCopies, takeEndings } from './mesh/incoming';
export { type Listed, listingDigests, ownFollows, storeNodeListing } from './mesh/listings';
export { declineCopies, type MeshCopy, type MeshEnding, type Owing, readOwing, settleOwing } from './mesh/outgoing';
export { markRefilled, refill, standIn } from './mesh/refill';
export {
  markReachable,
  meshBacklogs,
  meshPresence,
  type MeshSite,
  readAdverts,
  storeAdverts,
  storeSelf,
  storeSites,
} from './mesh/sites';
export {
  awaitWriters,
  holdMesh,
  isInMesh,
  lookAtMesh,
  markFilled,
  type MeshState,
  newStore,
  setOwnNode,
} from './mesh/state';
export { migrate } from './migrate';
export { claimOverdue } from './outbox/overdue';
export { owedTasks, settleTasks, type Tasks } from './outbox/tasks';
export { plainCause } from './partners/cause';
export { forward, type ForwardReport, hastenLanes, type Outgoing } from './partners/forward';
export { type Listing, recordAvailability, remoteStatuses, storedKeys, storeListing } from './partners/listing';
export { takeReceipts } from './partners/receipts';
export { beginStartUp, isStartingUp, markSeen } from './partners/state';
export { claimSite } from './registry/claim-site';
export { onlineOids, presences, oweAvailabilityUpdates, recordPolls } from './registry/presence';
export { type Actor, type AuditEntry, changeRegistry } from './registry/change';
export type {
  Account,
  AccountTerms,
  AppSchema,
  EndpointTerms,
  Kill,
  NamedRule,
  Onboarding,
  RoleRule,
  Rules,
  TagRule,
  Tenant,
  LocalParticipant,
  Origin,
  Partner,
  Rates,
  Registry,
  RemoteParticipant,
  Role,
  Route,
} from './registry/content';
export { keyOfRule } from './registry/content';
export { type Mesh, readAccount, readRegistry, registryRevision } from './registry/read';
export { addFirstKey, changeKeys, type NewKey, readKeys, retireKeys, type StoredKey } from './registry/site-keys';
export { readAudit, readUsage, writeAudit } from './reports/accounting';
export { type Attempt, attemptsOf } from './reports/attempts';
export { type CertificateInUse, certificatesInUse, noteCertificates } from './reports/certificates';
export { partnerStates, siteFigures } from './reports/figures';
export { listQueue, listQueues } from './reports/queues';
export { readTraffic, TRAFFIC_SPAN_SECONDS } from './reports/traffic';
export { beat, skipNumbers } from './restore';
