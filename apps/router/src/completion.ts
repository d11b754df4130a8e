import { randomUUID } from 'node:crypto';
import type { Post } from '@meldeweg/bus';
import { destinationsOf } from '@meldeweg/protocol';
import type { Directory, SiteFile } from '@meldeweg/service';
import type { Shipment } from './distribution';

/** Fills in what a VIDaL message lacks, and nothing else. */
export function completed(
  { message, ...post }: Post,
  { messageTypes, vidal }: SiteFile,
  { addresses, rights }: Directory,
): Shipment {
  const { keepCopy, ucriSignatures, ...written } = message;
  const { source, type } = message;
  const ofType = messageTypes.get(type);
  const envelope = {
    messageId: randomUUID(),
    timestamp: new Date().toISOString(),
    encoding: 'utf8' as const,
    ack: 'NONE' as const,
    secure: false,
    tags: [] as string[],
    priority: rights.capped(ofType?.priority ?? 0, { oid: source, owner: addresses.ownerOf(source) }),
    lifetime: ofType?.lifetime ?? vidal.lifetime,
    ...written,
    validate: undefined,
    destinations: destinationsOf(message),
    sourceName: addresses.resolve(source)?.entry?.systemName,
  };
  return { envelope, keepCopy, ucriSignatures, isOwnPriority: message.priority !== undefined, ...post };
}
