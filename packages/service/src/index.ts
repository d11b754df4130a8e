export { type Address, AddressBook } from './address-book';
export { type Backends, LinkServerAddress } from './backends';
export { Directory, type KnownAccount } from './directory';
export { codeOf, messageOf, SetupError } from './errors';
export { createOnce } from './files/create-once';
export { type Fault, SettingsDocument } from './files/document';
export { columnFinder, type Line, readLines } from './files/sheet';
export { PemSetting, Secret, SecretSetting, type SecretSource } from './files/secret';
export { decodeText, readFileBytes, readSecretFile, readTextFile, whyUndecodable } from './files/text';
export { keyFinder } from './files/yaml-text';
export { hostAndPort, localNames } from './host-and-port';
export { HTTP_TIMEOUTS, TIMEOUT_CHECKS } from './http-timeouts';
export { type Identity, issueCertificate, makeAuthority } from './keys/certificates';
export type { Keyring } from './keys/keyring';
export { seal, unsealBytes } from './keys/seal';
export { SiteKeys } from './keys/site-keys';
export { Log } from './log';
export { keepNotingCertificates } from './monitoring/certificate-notes';
export { Metrics } from './monitoring/metrics';
export { type Phase, serveProbes } from './monitoring/probes';
export { type OpenSpan, Tracing } from './monitoring/tracing';
export { Answers } from './nest/bus-server';
export { busService, NEST_OPTIONS, type RunningService, type StartService, withRuntime } from './nest/service';
export { endpointSecret, ownEndpoints } from './own-endpoints';
export { PRODUCT } from './product';
export { type Recorded, Recorder } from './recorder';
export { type Check, type Party, passes, RightsBook } from './rights-book';
export { Routine } from './routine';
export { closeRuntime, openRuntime, type Runtime } from './runtime';
export { type Overrides, Settings } from './settings';
export { ALERTING_DEFAULTS } from './site-file/alerting';
export {
  type EndpointListen,
  type EndpointName,
  type EndpointSection,
  ownAlerting,
  usernameOf,
} from './site-file/endpoints';
export { readSiteFile, type SiteFile } from './site-file/read';
export { SiteFileSchema } from './site-file/schema';
export {
  accountFaults,
  accountKeys,
  encryptionKeyFault,
  isTenants,
  ROLES,
  ParticipantEntry,
  participantFaults,
  peerFaults,
  peerKeys,
  quotaKeys,
  type Surroundings,
  Username,
  USERNAME_PATTERN,
} from './site-file/entries';
export { OfTenant, tenantKeys, WebAddress } from './site-file/platform';
export { siteMessage } from './site-message';
export { fingerprintOf, MAX_CHAIN, oidsOf, presentedChain } from './tls/chain';
export { connector } from './tls/connector';
export { followTlsFiles } from './tls/follow';
export { meshCertificateFault, readMeshIdentity, subtreesOf } from './tls/mesh-identity';
export { followOutsideService } from './tls/outside-service';
export { certificatesIn, readAuthorities, readIdentity } from './tls/pem';
export { readRevocation, Trust } from './tls/trust';
export { untilAvailable } from './until-available';
export { webFiles } from './web-files';
