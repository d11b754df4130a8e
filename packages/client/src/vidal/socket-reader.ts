import {
  type ServerFrame,
  SOCKET_CLOSE_BASE,
  SOCKET_OPERATION,
  type VidalBody,
  type VidalDelivery,
} from '@meldeweg/protocol';
import { unlessAborted } from '../abort';
import { ConnectionError } from '../errors';
import type { Access } from '../failover/access-list';
import { parseObject, refusal } from '../http';
import type { SocketLine } from '../socket-line';
import type { VidalApi } from './api';

/** Three of the site's pings. */
const SILENCE_MS = 45_000;
/** The token has ended, or the instance has deregistered: the next socket mends both. */
const ROUTINE_ENDS = [SOCKET_CLOSE_BASE + 401, SOCKET_CLOSE_BASE + 409];

interface Connection {
  line: SocketLine;
  problem?: Record<string, unknown>;
  closeCode?: number;
}

/** Makes a WebSocket read like a long poll: what was handed out and not committed comes again. */
export class SocketReader {
  private connection: Connection | undefined;
  private arrived: VidalDelivery[] = [];
  /** The last number handed out, for each mailbox that is not committed up to it. */
  private readonly uncommitted = new Map<string, number>();
  private wake = () => {};

  constructor(
    private readonly api: VidalApi,
    private readonly reading: Omit<VidalBody<'receive'>, 'maxDelay'>,
  ) {}

  /** Waits for messages. Empty where the site has ended the socket as a matter of course. */
  async receive(access: Access, signal?: AbortSignal): Promise<VidalDelivery[]> {
    // A socket brings each message once, so it takes a new one to get the uncommitted again.
    if (this.uncommitted.size > 0) this.close();
    const connection = (this.connection ??= await this.connect(access, signal));
    while (this.arrived.length === 0 && connection.closeCode === undefined) {
      await unlessAborted(new Promise<void>((resolve) => (this.wake = resolve)), signal);
    }
    if (this.arrived.length > 0) return this.handOut();
    this.connection = undefined;
    const { closeCode = 0, problem } = connection;
    if (ROUTINE_ENDS.includes(closeCode)) return [];
    if (closeCode > SOCKET_CLOSE_BASE) throw refusal(SOCKET_OPERATION.path, closeCode - SOCKET_CLOSE_BASE, problem);
    throw new ConnectionError(`the WebSocket has closed with code ${closeCode}`, true);
  }

  committed(destination: string, sequenceId: number): void {
    if (sequenceId >= (this.uncommitted.get(destination) ?? 0)) this.uncommitted.delete(destination);
  }

  close(): void {
    this.connection?.line.close();
    this.connection = undefined;
    this.uncommitted.clear();
    // A stored message must not be handled ahead of those that come again: its commit would cover them.
    this.arrived = this.arrived.filter(({ sequenceId }) => sequenceId === undefined);
  }

  private handOut(): VidalDelivery[] {
    for (const { destination, sequenceId } of this.arrived) {
      if (sequenceId !== undefined) this.uncommitted.set(destination, sequenceId);
    }
    return this.arrived.splice(0);
  }

  private async connect(access: Access, signal?: AbortSignal): Promise<Connection> {
    const state: Omit<Connection, 'line'> = {};
    const onText = (text: string) => {
      const frame = (parseObject(text) ?? {}) as ServerFrame;
      if ('problem' in frame) state.problem = frame.problem;
      if ('message' in frame) this.arrived.push(frame.message);
      this.wake();
    };
    const line = await this.api.openSocket(access, this.reading, { onText, silenceMs: SILENCE_MS }, signal);
    void line.closed.then((code) => {
      state.closeCode = code;
      this.wake();
    });
    return Object.assign(state, { line });
  }
}
