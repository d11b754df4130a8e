import { fingerprintOf, type IncomingVidalMessage } from '@meldeweg/client';
import { answering, EndpointRuntime } from '@meldeweg/endpoint';
import { type ArchiveQuestion, archiveQuestions } from '@meldeweg/schemas';
import { Injectable, type OnModuleInit } from '@nestjs/common';
import { audit } from './audit';
import { BrokenChain, Chain } from './chain';
import { Enquiries } from './enquiries';
import { OUTCOME, RECORD } from './filing';
import { Intake } from './intake';

const HOUR_MS = 3_600_000;

/** What the archive does while it is on duty. */
@Injectable()
export class Archivist implements OnModuleInit {
  private isIntact = true;

  constructor(
    private readonly runtime: EndpointRuntime<'archive'>,
    private readonly intake: Intake,
    private readonly enquiries: Enquiries,
    private readonly chain: Chain,
  ) {}

  onModuleInit(): void {
    const { platform, duty, log, metrics, keys } = this.runtime;
    const { enquiries } = this;
    const client = platform.client();
    const answer = answering(
      { client, log },
      { id: 'vidal_archive', questions: archiveQuestions },
      {
        search: (question: ArchiveQuestion<'search'>, { envelope }) => enquiries.search(question, envelope.source),
        history: (question: ArchiveQuestion<'history'>, { envelope }) => enquiries.history(question, envelope.source),
        proof: (question: ArchiveQuestion<'proof'>, { envelope }) => enquiries.proof(question, envelope.source),
        countersign: (question: ArchiveQuestion<'countersign'>, message) => enquiries.countersign(question, message),
        checkpoint: () => enquiries.checkpoint(),
      },
    );
    platform.listen(client, {
      onMessage: async (message: IncomingVidalMessage) => {
        if ([RECORD, OUTCOME].includes(message.envelope.type)) return this.intake.take(message);
        await this.store();
        await answer(message);
      },
      beforeCommit: () => this.store(),
      onStart: () => this.intake.forget(),
      // The chain tells a repeat, and only it knows what has been stored.
      handled: { has: () => false, add: () => undefined },
      health: () => (this.isIntact ? {} : { ready: false, note: 'its chain is damaged' }),
    });
    duty.every(HOUR_MS, 'delete what has expired', (signal) => this.chain.expire(signal));
    duty.every(24 * HOUR_MS, 'audit its chain', (signal) => this.audit(signal));
    duty.every(HOUR_MS, 'log its checkpoint', async () => {
      log.info("the archive's checkpoint", {
        checkpoint: await this.chain.newestCheckpoint(),
        key: fingerprintOf(keys.publicKey),
      });
    });
    const damaged = metrics.gauge('archive_damaged', 'Whether the archive has found its chain damaged.');
    metrics.onScrape(() => damaged.set(Number(!this.isIntact)));
  }

  private async store(): Promise<void> {
    await this.intake.flush().catch((error: unknown) => {
      if (error instanceof BrokenChain) this.isIntact = false;
      throw error;
    });
  }

  private async audit(signal: AbortSignal): Promise<void> {
    const { links, expired, faults } = await audit(this.runtime, this.runtime.section.oid, { signal });
    if (faults.length === 0) return this.runtime.log.info("the archive's chain is whole", { links, expired });
    this.isIntact = false;
    this.runtime.log.error("the archive's chain is damaged", new Error(faults.slice(0, 5).join('; ')));
  }
}
