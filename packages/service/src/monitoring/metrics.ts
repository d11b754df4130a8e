import type { X509Certificate } from 'node:crypto';
import type { CertificateInUse } from '@meldeweg/store';
import { collectDefaultMetrics, Counter, Gauge, Histogram, type Metric, Registry } from 'prom-client';
import type { Log } from '../log';

/** Up to a long poll's 30 seconds. */
const SECONDS = [0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 35];
const COLLECT_TIMEOUT_MS = 4000;

/** This process's Prometheus metrics. Labels hold fixed words and the operator's own names, never a caller's text. */
export class Metrics {
  onCertificates = (): void => undefined;
  private readonly registry = new Registry();
  private readonly collectors: (() => void | Promise<void>)[] = [];
  private readonly certificates = new Map<string, X509Certificate[]>();

  constructor(private readonly log: Log) {
    const expiry = this.gauge('certificate_expiry_timestamp_seconds', 'When a certificate in use expires.', [
      'use',
      'subject',
    ]);
    this.onScrape(() => {
      expiry.reset();
      for (const { expiresAt, ...labels } of this.certificatesInUse) expiry.set(labels, +expiresAt / 1000);
    });
  }

  // Each gives the same metric again for the same name, since several ports and services can share a process.
  counter(name: string, help: string, labelNames: string[] = []): Counter {
    return this.once(name, (common) => new Counter({ ...common, help, labelNames }));
  }

  gauge(name: string, help: string, labelNames: string[] = []): Gauge {
    return this.once(name, (common) => new Gauge({ ...common, help, labelNames }));
  }

  histogram(name: string, help: string, labelNames: string[]): Histogram {
    return this.once(name, (common) => new Histogram({ ...common, help, labelNames, buckets: SECONDS }));
  }

  /** Runs before each scrape. If it fails or hangs, the scrape goes on without it. */
  onScrape(collect: () => void | Promise<void>): void {
    this.collectors.push(collect);
  }

  watchCertificates(use: string, certificates: X509Certificate[]): void {
    this.certificates.set(use, certificates);
    this.onCertificates();
  }

  /** Of namesakes, such as a renewed authority beside its old certificate, the last to expire counts. */
  get certificatesInUse(): CertificateInUse[] {
    return [...this.certificates].flatMap(([use, certificates]) => {
      const inOrder = certificates.toSorted((a, b) => Date.parse(a.validTo) - Date.parse(b.validTo));
      const latest = new Map(
        inOrder.map(({ subject = '', validTo }) => [subject.replaceAll('\n', ', '), new Date(validTo)]),
      );
      return [...latest].map(([subject, expiresAt]) => ({ use, subject, expiresAt }));
    });
  }

  addProcessMetrics(): void {
    collectDefaultMetrics({ register: this.registry });
    // Gauges named like counters, which Prometheus's own lint refuses.
    for (const name of ['handles', 'requests', 'resources'])
      this.registry.removeSingleMetric(`nodejs_active_${name}_total`);
  }

  async scrape(): Promise<{ contentType: string; text: string }> {
    const collecting = this.collectors.map(async (collect) => {
      try {
        await collect();
      } catch (error) {
        this.log.trouble('some metrics could not be collected', error);
      }
    });
    await Promise.race([
      Promise.all(collecting),
      new Promise((resolve) => setTimeout(resolve, COLLECT_TIMEOUT_MS).unref()),
    ]);
    return { contentType: this.registry.contentType, text: await this.registry.metrics() };
  }

  private once<Kind extends Metric>(
    short: string,
    make: (common: { name: string; registers: Registry[] }) => Kind,
  ): Kind {
    const name = `meldeweg_${short}`;
    return (this.registry.getSingleMetric(name) as Kind | undefined) ?? make({ name, registers: [this.registry] });
  }
}
