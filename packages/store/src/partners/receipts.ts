import type { PartnerReceipt } from '@meldeweg/protocol';
import type { Database } from '../database';
import { bufferOf } from '../mailboxes/names';

export async function takeReceipts(
  db: Database,
  receipts: PartnerReceipt[],
): Promise<{ filled: string[]; receipts: string[] }> {
  const [row] = await db.querySealed<{ filled: string[]; receipts: string[] }>(
    'take-receipts',
    'SELECT * FROM take_receipts($3, $4, $5, $6, $7, $8, $9, sealed_under($1, $2, $10::bytea[]))',
    () => [
      receipts.map(({ partner }) => bufferOf(partner)),
      receipts.map(({ posting }) => posting.destination),
      receipts.map(({ refMessageId }) => refMessageId),
      receipts.map(({ recipient }) => recipient),
      receipts.map(({ statusCode }) => statusCode),
      receipts.map(({ posting }) => posting.source),
      receipts.map(({ posting }) => posting.messageId),
      receipts.map(({ posting }) => db.bodies.seal(posting.envelope)),
    ],
  );
  return row ?? { filled: [], receipts: [] };
}
