// What an entry is known and found by. It follows from the content alone, so that an audit can check the index too.
import { COUNTERSIGN } from '@meldeweg/client';
import type { OwnKeys } from '@meldeweg/endpoint';
import { lineage, platformType, type VidalEnvelope } from '@meldeweg/protocol';
import type { ArchiveEntry, ArchiveQuestion, PlatformData } from '@meldeweg/schemas';

export const RECORD = platformType('record');
export const OUTCOME = platformType('outcome');

export const term = {
  /** Each record has it. */
  record: 'record',
  message: (source: string, messageId: string) => `message ${source} ${messageId.toLowerCase()}`,
  /** The receipts of the record with this id. */
  outcomes: (record: string, recipient = 'all') => `outcome ${record} ${recipient}`,
  countersignatures: (digest: string) => `countersignature ${digest}`,
  /** The sender or a recipient, by its OID and by each wildcard that matches it. */
  party: (pattern: string) => `party ${pattern}`,
  /** As the sender wrote it, such as a group. */
  address: (address: string) => `address ${address}`,
  tag: (tag: string) => `tag ${tag}`,
  type: (type: string) => `type ${type}`,
  incident: (id: string) => `incident ${id.toLowerCase()}`,
};

export const recordOf = ({ payload }: VidalEnvelope) => JSON.parse(payload) as PlatformData<'record'>;
export const outcomeOf = ({ payload }: VidalEnvelope) => JSON.parse(payload) as PlatformData<'outcome'>;

export const identityOfRecord = (messageId: string) => `record ${messageId}`;

/** As the index has them. */
export const blinded = (keys: OwnKeys, terms: string[]) =>
  terms.map((one) => keys.blind(one).readBigInt64BE().toString());

export function filingOf({ envelope, storedAt }: ArchiveEntry): { identity: string; at: string; terms: string[] } {
  if (envelope.type === COUNTERSIGN) {
    const { digest, statement = '' } = JSON.parse(envelope.payload) as ArchiveQuestion<'countersign'>;
    const identity = `countersignature ${envelope.source} ${digest} ${statement}`;
    return { identity, at: storedAt, terms: [term.countersignatures(digest)] };
  }
  if (envelope.type === OUTCOME) {
    // Mirrors each tell of the same end.
    const { record, destination, outcome, endedAt } = outcomeOf(envelope);
    const terms = [term.outcomes(record), term.outcomes(record, destination)];
    return { identity: `outcome ${record} ${destination} ${outcome}`, at: endedAt, terms };
  }
  const { message, recipients, incidents, acceptedAt } = recordOf(envelope);
  const patterns = [message.source, ...recipients].flatMap((oid) => [oid, ...lineage(oid).map((root) => `${root}.*`)]);
  const terms = [
    ...[term.record, term.message(message.source, message.messageId), term.type(message.type)],
    ...['*', ...patterns].map(term.party),
    ...message.destinations.map(({ address }) => term.address(address)),
    ...message.tags.map(term.tag),
    ...incidents.map(term.incident),
  ];
  return { identity: identityOfRecord(envelope.messageId), at: acceptedAt, terms: [...new Set(terms)] };
}
