// All that a connector has to know. Addresses, rights, retries, receipts and repeats are the border's business.
import type { IncomingHttpHeaders } from 'node:http';
import type { OutgoingVidalMessage } from '@meldeweg/client';
import type { Outside } from '@meldeweg/endpoint';
import type { VidalEnvelope } from '@meldeweg/protocol';
import type { Static, TObject } from '@sinclair/typebox';
import type { Memory } from './memory';

/** For an outside system, with its names in place of OIDs. `id` is the same each time that it is tried. */
export type Outbound = { id: string } & (
  | ({ event: 'message'; from: string; to: string } & Pick<
      VidalEnvelope,
      | 'timestamp'
      | 'type'
      | 'typeVersion'
      | 'contentType'
      | 'encoding'
      | 'payload'
      | 'priority'
      | 'tags'
      | 'identVector'
      | 'description'
      | 'references'
    >)
  | { event: 'receipt'; refId: string; to?: string; status: 'delivered' | 'refused' | 'expired' }
);

/** From an outside system. `id` tells a repeat, and `to` are names. */
export type Inbound = { id: string; to: string[] } & Omit<
  OutgoingVidalMessage,
  'messageId' | 'source' | 'destinations' | 'keepCopy' | 'encrypt'
>;

export interface Accepted {
  /** Who does not get it. One that has no name outside, such as a member of a group, has no `to`. */
  refused: { to?: string; code: string }[];
}

/** One outside system, as its connector sees it. */
export interface System<Settings> {
  name: string;
  settings: Settings;
  memory: Memory;
  /** Reads a setting that is a secret. What `parse` throws is reported with its line. */
  secret<Value = string>(key: keyof Settings & string, parse?: (text: string) => Value): Value | undefined;
  /** An error that points at a setting. */
  fault(key: keyof Settings & string, cause: string): Error;
  /** The only way out: to the addresses in these settings, and below those that end with a slash. */
  outside(key: keyof Settings & string, further?: string[]): Outside;
  isName(name: string): boolean;
  /** Once for each id, also across restarts. Throws an `HttpProblem` if the platform does not take it. */
  send(message: Inbound): Promise<Accepted>;
  warn(what: string, cause: string): void;
}

export interface Connection {
  /** Throws to be tried again. A text that it returns refuses the message, and goes into its sender's receipt. */
  deliver?(outbound: Outbound): Promise<string | undefined>;
  poll?: { everySeconds: number; run(signal: AbortSignal): Promise<void> };
  /** Serves `POST /systems/<name>/messages`. */
  inbound?: { admits(headers: IncomingHttpHeaders): boolean; take(body: Buffer): Promise<object> };
}

export interface Connector<Schema extends TObject = TObject> {
  settings: Schema;
  connect(system: System<Static<Schema>>): Connection;
}

export const connector = <Schema extends TObject>(definition: Connector<Schema>) => definition as unknown as Connector;
