import { IncomingMessage } from 'node:http';
import { VIDAL_API_PATH } from '@meldeweg/protocol';

export const SOCKET_URL = new RegExp(`^${VIDAL_API_PATH}/endpoints/([^/?]+)/socket(?:\\?(.*))?$`);

/**
 * Once a server listens for upgrades, Node takes every request with an `Upgrade` header away from its routes, also the
 * offer of h2c that Java's client puts on each. It goes by this member, which here holds for the WebSocket alone.
 */
export class SocketsOnlyRequest extends IncomingMessage {
  declare private wantsUpgrade: boolean | undefined;

  get upgrade(): boolean {
    return this.wantsUpgrade === true && (this.method === 'CONNECT' || SOCKET_URL.test(this.url ?? ''));
  }

  set upgrade(value: boolean) {
    this.wantsUpgrade = value;
  }
}
