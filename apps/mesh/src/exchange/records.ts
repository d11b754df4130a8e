import { fromUcri, isSitesOwn, type UnaddressedEnvelope, type VidalEnvelope } from '@meldeweg/protocol';
import type { Recorder } from '@meldeweg/service';
import type { RoutedPosting } from '@meldeweg/store';
import type { Admitted } from './admission';

/** This node's records of what another hands it. Each copy is told of those about its message. */
export async function recordArrivals(recorder: Recorder, { copies, bodies }: Admitted): Promise<RoutedPosting[]> {
  if (!recorder.hasRules) return [];
  const byMessage = new Map<unknown, Admitted['copies']>();
  for (const copy of copies) byMessage.set(copy.body ?? copy, [...(byMessage.get(copy.body ?? copy) ?? []), copy]);
  const recorded = [...byMessage.values()].map(async (own) => {
    const [{ body, envelope: stored = '', recipient }] = own as [(typeof own)[number]];
    const envelope = body
      ? (bodies[body] as VidalEnvelope)
      : fromUcri(JSON.parse(stored) as UnaddressedEnvelope, recipient);
    if (isSitesOwn(envelope.type)) return [];
    const { postings, records } = await recorder.record(
      envelope,
      own.map((copy) => copy.recipient),
    );
    for (const copy of own) copy.records = records;
    return postings;
  });
  return (await Promise.all(recorded)).flat();
}
