import type { Socket } from 'node:net';
import { type Dispatcher, WebSocket } from 'undici';

const MAX_REFUSAL_BYTES = 64 * 1024;

export interface SocketListener {
  onText(text: string): void;
  /** After so long without a byte, not even a ping, the connection counts as lost. */
  silenceMs: number;
}

/** An HTTP answer in place of the upgrade. */
interface Refusal {
  status: number;
  text: string;
  retryAfter: unknown;
}

/**
 * One WebSocket connection. The standard's interface hides why a handshake failed, and cannot let go of a peer that has
 * vanished, so this watches the request below it.
 */
export class SocketLine {
  /** Resolves with nothing once it is open. */
  readonly handshake: Promise<Refusal | undefined>;
  /** Resolves with the close code. */
  readonly closed: Promise<number>;
  private readonly socket: WebSocket;
  private wire: Socket | undefined;
  private refusal: Refusal | undefined;
  private failure = new Error('the WebSocket handshake failed');

  constructor(url: string, authorization: string, agent: Dispatcher, listener: SocketListener) {
    const dispatcher = agent.compose(
      (dispatch) => (options, handler) => dispatch(options, this.watching(handler, listener.silenceMs)),
    );
    const socket = (this.socket = new WebSocket(url, { dispatcher, headers: { authorization } }));
    socket.onmessage = ({ data }) => listener.onText(String(data));
    this.closed = new Promise((resolve) => (socket.onclose = ({ code }) => resolve(code)));
    this.handshake = new Promise((resolve, reject) => {
      socket.onopen = () => resolve(undefined);
      void this.closed.then(() => (this.refusal ? resolve(this.refusal) : reject(this.failure)));
    });
  }

  /** Says goodbye without waiting for the answer. */
  close(): void {
    this.socket.close(1000);
    this.wire?.destroy();
  }

  private watching(handler: Dispatcher.DispatchHandler, silenceMs: number): Dispatcher.DispatchHandler {
    return {
      onRequestStart: (controller, context) => handler.onRequestStart?.(controller, context),
      onRequestUpgrade: (controller, status, headers, socket) => {
        this.wire = (socket as Socket).setTimeout(silenceMs, () => socket.destroy());
        handler.onRequestUpgrade?.(controller, status, headers, socket);
      },
      onResponseStart: (_, status, headers) =>
        (this.refusal = { status, text: '', retryAfter: headers['retry-after'] }),
      onResponseData: (controller, chunk) => {
        if (this.refusal && this.refusal.text.length < MAX_REFUSAL_BYTES) this.refusal.text += chunk.toString();
        else controller.abort(this.failure);
      },
      onResponseEnd: (controller) => handler.onResponseError?.(controller, this.failure),
      onResponseError: (controller, error) => handler.onResponseError?.(controller, (this.failure = error)),
    };
  }
}
