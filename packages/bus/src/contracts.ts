import type {
  CommitRequest,
  Content,
  ErrorBody,
  Group,
  MessageType,
  Payload,
  PartnerReceipt,
  Posting,
  Refusal,
  SendReport,
  Verdict,
  VidalBody,
  VidalDelivery,
  VidalEnvelope,
  VidalMessage,
  VidalRefusal,
} from '@meldeweg/protocol';

/** An item that may carry a W3C traceparent. */
export type Traced<Item> = Item & { trace?: string };

export interface AdminRequest {
  operation: string;
  /** Of the path and the query. */
  parameters: Record<string, unknown>;
  body: unknown;
  actor: string;
  /** Who has signed in to that account through the provider. */
  person?: string;
  address: string;
}

/** An operation of the VIDaL API that the registry serves. The caller holds the endpoint in its path. */
export interface EndpointRequest extends Pick<AdminRequest, 'operation' | 'parameters' | 'body' | 'actor' | 'address'> {
  /** The SHA-256 fingerprint of its client certificate. */
  certificate?: string;
}

/** A VIDaL message on its way to the router. */
export interface Post {
  message: VidalMessage;
  account: string;
  /** Why it cannot take the form `ucri2`, though its type is an app's. */
  ucriFault?: string;
  isDryRun?: boolean;
  trace?: string;
}

export interface Question {
  source: string;
  destination: string;
  tags: string[];
  type?: string;
}

/** One thing that decides whether a message arrives. `secret` is for those who administer `holder`. */
export interface Reason {
  allows: boolean;
  reason: string;
  holder?: string;
  secret?: string;
}

export type AdminReply = { answer?: object } | { status: number; detail: string };

export interface Login {
  username: string;
  /** The secret, in each way that the request can be read. */
  secrets: string[];
  /** The caller's network address. */
  address: string;
  /** Whether this connection has already shown a valid token of the account. */
  proven: boolean;
}

export type LoginOutcome = { role: string; credentialId: string } | 'wrong' | 'throttled';

/** A checked message on its way to the router. */
export type Dispatch = Traced<Posting> & {
  type: MessageType;
  account: string;
  tags?: string[];
  /** Of the VIDaL envelope in it. */
  wrapped?: Pick<VidalEnvelope, 'type' | 'priority'>;
  /** The partner that it came from. */
  origin?: string;
};

/** `null`: stored. `first`: it repeats this waiting envelope, which stays the only copy. */
export type SendOutcome = null | { first: string } | Refusal;

/** `wakes` tells the readers of its mailbox, for a socket may be waiting for room. */
export type Commit = Traced<CommitRequest> & { account: string; wakes?: boolean };

export interface Poll {
  destinations: string[];
  maxMessages: number;
  trace?: string;
}

/** Envelopes as their recipient gets them, in JSON. `deferred`: the batch had no room left, so ask again. */
export type PollOutcome<Message = string> = Message[] | 'deferred' | 'unreadable';

/** `json` is the message as its recipient gets it. */
export interface Delivery {
  mailbox: string;
  sequenceId: number;
  json: string;
}

/** One waiting message. */
export interface Single {
  mailbox: string;
  source: string;
  messageId: string;
}

/** A message that another node of the mesh has accepted. */
export interface Arrival extends Pick<VidalEnvelope, 'source' | 'type' | 'tags' | 'priority'> {
  recipients: string[];
}

/** A local endpoint joins or leaves a group of another node. */
export interface RemoteRequest {
  operation: 'joinGroup' | 'deleteMember';
  oid: string;
  group: string;
}

export interface MeshStatus {
  site: string;
  subtrees: string[];
  isFilling: boolean;
  links: { site: string; isUp: boolean; waiting: number }[];
  sites: {
    site: string;
    subtrees: string[];
    isMirror: boolean;
    isReachable: boolean;
    route: string[];
    waiting: number;
    oldestSeconds: number;
  }[];
  warnings: string[];
}

/** Request and reply between services. Where both are lists, they match by position. */
export interface Calls {
  'registry.login': { request: Login; reply: LoginOutcome };
  'registry.polled': { request: { oid: string; ageMs: number }[]; reply: null };
  'registry.availability': {
    request: { partner: string; oid: string; status: 'online' | 'offline' | 'unknown' };
    reply: null;
  };
  /** Fetches a partner's registry, and tells whether that worked. */
  'p2p.refresh': { request: string; reply: boolean };
  'registry.admin': { request: AdminRequest; reply: AdminReply };
  /** Apart, so that a release that knows no tenants can never take one for the site's administrator. */
  'registry.tenant': { request: AdminRequest & { tenants: string[] }; reply: AdminReply };
  'registry.endpoint': { request: EndpointRequest; reply: { answer?: object } | VidalRefusal };
  'validator.content': { request: Content & { strict: boolean }; reply: Verdict };
  'router.post': { request: Post[]; reply: (SendReport | VidalRefusal)[] };
  /** Like `router.receive`, in the form of the VIDaL API. */
  'router.deliver': { request: Poll[]; reply: PollOutcome<Delivery>[] };
  'router.pick': { request: Single; reply: VidalDelivery[] };
  'router.end': { request: Single & { account: string; refusal?: string }; reply: null };
  /** For each message, whether it would reach the reader now. */
  'router.clear': { request: VidalBody<'clear'>; reply: { allowed: boolean[] } | VidalRefusal };
  /** A question in the site's own name to one of its own endpoints. */
  'router.ask': {
    request: { to: string; type: string; question: object };
    reply: { result: unknown } | { code: string; reason: string };
  };
  'router.explain': { request: Question; reply: { allowed: boolean; reasons: Reason[] } };
  /** Those of the destinations that the source may reach. */
  'router.reachable': { request: { source: string; destinations: string[] }; reply: string[] };
  /** The report of `partner check`; null for an OID that is no peer. */
  'p2p.check': { request: string; reply: object | null };
  'validator.apps': { request: null; reply: (MessageType & { origin: 'built-in' | 'api' | 'file'; schema: object })[] };
  /** Why a JSON Schema, given as text, cannot be used; null if it can. */
  'validator.tryout': { request: string; reply: string | null };
  'validator.check': { request: Traced<Payload>[]; reply: (Refusal | null)[] };
  'router.send': { request: Dispatch[]; reply: SendOutcome[] };
  'router.receive': { request: Poll[]; reply: PollOutcome[] };
  'router.commit': { request: Commit[]; reply: null[] };
  'router.receipts': { request: PartnerReceipt[]; reply: null[] };
  /** The priority that each may have here, and why some of its recipients do not get it. Null if the policy service fails. */
  'router.admit': { request: Arrival[]; reply: ({ priority: number; refused: Record<string, ErrorBody> } | null)[] };
  /** Whether a mirror can be reached; for `true`, whether one has all that has been stored so far. */
  'mesh.mirrored': { request: boolean; reply: boolean };
  'mesh.ask': { request: RemoteRequest; reply: { answer?: Group } | VidalRefusal };
  'mesh.status': { request: null; reply: MeshStatus };
  /** Which of these mailboxes hold anything. */
  'router.filled': { request: string[]; reply: string[] };
}
export type CallName = keyof Calls;

/** Hints to every replica. Any may get lost, so each listener also looks for itself now and then. */
export interface Events {
  'mailboxes.filled': string[];
  'registry.changed': null;
  /** This partner has made a request. */
  'partner.contact': string;
  /** A message of lifetime 0. It is for those of the recipients who listen now. */
  'messages.passing': { recipients: string[]; envelope: VidalEnvelope; isFromMesh?: boolean };
  'instance.gone': { oid: string; instance: string };
}

/** The kinds of owed work. Each has a stream, whose messages are lists of outbox ids. */
export type WorkKind = 'receipt' | 'availability' | 'invitation';
