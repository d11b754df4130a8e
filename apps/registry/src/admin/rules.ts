import type { BodyOf, OperationName, ParametersOf } from '@meldeweg/admin-api';
import { formatPath } from '@meldeweg/protocol';
import type { Fault, SiteFile, Surroundings } from '@meldeweg/service';
import type { Actor, Origin, Registry } from '@meldeweg/store';

/** A request of the operation, already checked against its schemas. */
export interface Request<Name extends OperationName> {
  parameters: ParametersOf<Name>;
  body: BodyOf<Name>;
  by: Administrator;
}

export interface Administrator extends Actor {
  username: string;
  /** Where it is a tenant's: the roots of its subtrees. */
  tenants?: string[];
}

/** 400: the request is wrong. 403: it is not the caller's. 404: there is no such thing. 409: it is at odds with what there is. */
export class AdminError extends Error {
  constructor(
    readonly status: 400 | 403 | 404 | 409,
    message: string,
  ) {
    super(message);
  }
}

export function found<Entry>(entry: Entry | undefined | null, what: string): Entry {
  if (entry === undefined || entry === null) throw new AdminError(404, `there is no ${what}`);
  return entry;
}

export function requireChangeable(entry: { origin: Origin | 'built-in' } | undefined, what: string): void {
  if (entry?.origin === 'file') throw new AdminError(409, `${what} comes from the site file; change it there`);
}

export function requireFaultless(faults: Iterable<Fault>): void {
  const sentences = [...faults].slice(0, 20).map(({ path, cause }) => `${formatPath(path)} ${cause}`);
  if (sentences.length > 0) throw new AdminError(400, sentences.join('; '));
}

export function surroundings({ node, tls }: SiteFile, { participants, tenants }: Registry): Surroundings {
  const oids = participants.map(({ entry }) => entry.id).filter((oid) => oid !== node.oid);
  return {
    node: node.oid,
    participants: new Set(oids),
    tenants: new Set(tenants.map(({ oid }) => oid)),
    allowsHttp: !tls,
  };
}

/** A list with `entry` in place of `old`; either may be missing. */
export function replaced<Entry>(entries: Entry[], old: Entry | undefined, entry?: Entry): Entry[] {
  return [...entries.filter((other) => other !== old), ...(entry ? [entry] : [])];
}
