import { Choice, type Operation, type PartOf, PlainOid, Section, Uuid } from '@meldeweg/protocol';
import { Username } from '@meldeweg/service';
import { Type } from '@sinclair/typebox';
import * as resource from './resources';

export const ADMIN_API_PATH = '/admin/v1';

/** GET needs a role that may read; all else needs one that may change. */
export interface AdminOperation extends Operation {
  /** A tenant's administrators may call it too, for their own subtree. */
  forTenants?: boolean;
}

const Name = Type.String({ pattern: '^\\w[\\w.-]{0,99}$' });
const Day = Type.Optional(Type.String({ format: 'date', pattern: '^[1-9]' }));
const limit = Type.Optional(Type.Integer({ minimum: 1, maximum: 10_000, description: '100 by default.' }));
const byOid = Section({ oid: PlainOid });
const byUsername = Section({ username: Username });
const bySchema = Section({ appId: Name, appVersion: Name, schemaId: Name });
const APP = '/apps/{appId}/{appVersion}/{schemaId}';

/** The one description of the API. The gateway's routes, the OpenAPI document and the command's calls all come from it. */
// prettier-ignore
export const OPERATIONS = {
  info: { method: 'GET', path: '/info', summary: "The site's version and status", answer: resource.InfoView },

  listParticipants: { method: 'GET', path: '/participants', summary: 'List the local participants',
    answer: Type.Array(resource.ParticipantView) },
  getParticipant: { method: 'GET', path: '/participants/{oid}', summary: 'Show a participant',
    parameters: byOid, answer: resource.ParticipantView },
  putParticipant: { method: 'PUT', path: '/participants/{oid}', summary: 'Add or replace a participant',
    parameters: byOid, body: resource.ParticipantInput, answer: resource.ParticipantView },
  deleteParticipant: { method: 'DELETE', path: '/participants/{oid}', summary: 'Remove a participant', parameters: byOid },
  importParticipants: { method: 'POST', path: '/participant-imports', summary: 'Add and update participants from CSV, all or none',
    parameters: Section({ dryRun: Type.Optional(Type.Boolean()) }), body: Type.String(), answer: resource.ImportReport },

  listAccounts: { method: 'GET', path: '/accounts', summary: 'List the accounts', answer: Type.Array(resource.AccountView) },
  getAccount: { method: 'GET', path: '/accounts/{username}', summary: 'Show an account',
    parameters: byUsername, answer: resource.AccountView },
  putAccount: { method: 'PUT', path: '/accounts/{username}', summary: 'Add an account, or replace its role, OIDs and limits',
    parameters: byUsername, body: resource.AccountInput, answer: resource.AccountView },
  deleteAccount: { method: 'DELETE', path: '/accounts/{username}', summary: 'Remove an account, and end its tokens',
    parameters: byUsername },
  rotateSecret: { method: 'POST', path: '/accounts/{username}/secret', summary: 'Give an account a new secret',
    parameters: byUsername, body: resource.SecretRotation, answer: resource.AccountView },

  listPartners: { method: 'GET', path: '/partners', summary: 'List the partners with their state',
    answer: Type.Array(resource.PartnerView) },
  getPartner: { method: 'GET', path: '/partners/{oid}', summary: 'Show a partner', parameters: byOid, answer: resource.PartnerView },
  putPartner: { method: 'PUT', path: '/partners/{oid}', summary: 'Add or replace a partner',
    parameters: byOid, body: resource.PartnerInput, answer: resource.PartnerView },
  deletePartner: { method: 'DELETE', path: '/partners/{oid}', summary: 'Remove a partner', parameters: byOid },
  checkPartner: { method: 'POST', path: '/partners/{oid}/check', summary: 'Try the way to a partner, from the p2p service',
    parameters: byOid, answer: resource.PartnerCheck },

  listApps: { method: 'GET', path: '/apps', summary: 'List the message types', answer: Type.Array(resource.AppView) },
  getApp: { method: 'GET', path: APP, summary: "Show a message type's schema", parameters: bySchema, answer: resource.JsonSchema },
  putApp: { method: 'PUT', path: APP, summary: 'Add a message type, or replace a built-in one',
    parameters: bySchema, body: resource.JsonSchema, answer: resource.AppView },
  deleteApp: { method: 'DELETE', path: APP, summary: 'Remove a schema that was added here', parameters: bySchema },

  listKeys: { method: 'GET', path: '/keys', summary: "List the site's own keys", answer: resource.KeysView },
  rotateKey: { method: 'POST', path: '/keys/{purpose}/rotation', summary: 'Make a new key; for "site", seal all under the new site key',
    parameters: Section({ purpose: Choice(['token', 'signing', 'body', 'site']) }), body: resource.KeyRotation, answer: resource.KeysView },

  listQueues: { method: 'GET', path: '/queues', summary: 'List the mailboxes and buffers that hold anything, longest wait first',
    parameters: Section({ limit }), answer: Type.Array(resource.QueueView) },
  getQueue: { method: 'GET', path: '/queues/{name}', summary: 'List the first messages of a queue, without their bodies',
    parameters: Section({ name: Type.String({ pattern: '^(partner:)?[0-9.]+$' }), limit }), answer: Type.Array(resource.QueuedMessageView) },
  getStory: { method: 'GET', path: '/messages/{messageId}', summary: 'Tell what became of a message, for each attempt',
    parameters: Section({ messageId: Uuid }), answer: Type.Array(resource.AttemptView) },

  listAudit: { method: 'GET', path: '/audit', summary: 'Read the audit log, newest first',
    parameters: Section({ limit, before: Type.Optional(Type.Integer({ minimum: 1, maximum: 1e15 })) }), answer: Type.Array(resource.AuditView) },
  listUsage: { method: 'GET', path: '/usage', summary: 'Count messages by UTC day and account; this month by default',
    parameters: Section({ from: Day, to: Day, account: Type.Optional(Username) }), answer: Type.Array(resource.UsageView) },
} satisfies Record<string, AdminOperation>;

export type OperationName = keyof typeof OPERATIONS;

export type ParametersOf<Name extends OperationName> = PartOf<(typeof OPERATIONS)[Name], 'parameters'>;
export type BodyOf<Name extends OperationName> = PartOf<(typeof OPERATIONS)[Name], 'body'>;
export type AnswerOf<Name extends OperationName> = PartOf<(typeof OPERATIONS)[Name], 'answer'>;
