import type { IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
import { ClientFrame, type ServerFrame, SOCKET_CLOSE_BASE, SOCKET_OPERATION, VidalError } from '@meldeweg/protocol';
import { Directory, Log } from '@meldeweg/service';
import { Injectable, type OnModuleInit } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import type { FastifyInstance } from 'fastify';
import { LRUCache } from 'lru-cache';
import { type WebSocket, WebSocketServer } from 'ws';
import { VIDAL_API } from '../access/apis';
import { Doorkeeper } from '../access/doorkeeper';
import { RateLimits } from '../access/rate-limits';
import { requireEndpoint } from '../access/rights';
import { answerOnSocket, problemOf } from '../http/answers';
import { checkedJson, checkedParameters } from '../http/operations';
import { SOCKET_URL } from '../http/upgrade';
import type { OpenPoll } from '../messaging/open-poll';
import { Presence } from '../messaging/presence';
import type { Caller } from '../messaging/sending';
import { WaitingRoom } from '../messaging/waiting-room';
import { Mailboxes, type Reading } from './mailboxes';

const WATCH_EVERY_MS = 15_000;
const MAX_FRAME_BYTES = 4096;
/** A client that reads nothing is cut off. Its messages go on waiting. */
const MAX_UNSENT_BYTES = 16 * 1024 * 1024;
const GOING_AWAY = 1001;

interface Connection {
  socket: WebSocket;
  request: IncomingMessage;
  caller: Caller;
  reading: Reading;
}

/** Delivery by WebSocket: a poll that never answers, but pushes what it has not pushed yet. */
@Injectable()
export class Sockets implements OnModuleInit {
  private readonly server = new WebSocketServer({ noServer: true, maxPayload: MAX_FRAME_BYTES, clientTracking: false });

  constructor(
    private readonly host: HttpAdapterHost,
    private readonly doorkeeper: Doorkeeper,
    private readonly directory: Directory,
    private readonly mailboxes: Mailboxes,
    private readonly waitingRoom: WaitingRoom,
    private readonly presence: Presence,
    private readonly rateLimits: RateLimits,
    private readonly log: Log,
  ) {}

  onModuleInit(): void {
    this.host.httpAdapter.getInstance<FastifyInstance>().server.on('upgrade', (request, stream, head) => {
      stream.on('error', () => undefined);
      this.open(request, stream, head).catch((error: unknown) => answerOnSocket(stream, problemOf(error, this.log)));
    });
  }

  private async open(request: IncomingMessage, stream: Duplex, head: Buffer): Promise<void> {
    const account = await this.doorkeeper.admit(VIDAL_API, request);
    const [, oid, query] = SOCKET_URL.exec(request.url ?? '') ?? [];
    const reading = checkedParameters(SOCKET_OPERATION, {
      ...Object.fromEntries(new URLSearchParams(query)),
      oid,
    }) as Reading;
    requireEndpoint(account, reading.oid, this.directory.addresses);
    this.server.handleUpgrade(request, stream, head, (socket) => {
      const connection = { socket: socket.on('error', () => undefined), request, caller: { account }, reading };
      this.serve(connection).catch((error: unknown) => this.fail(socket, error));
    });
  }

  private async serve(connection: Connection): Promise<void> {
    const { socket } = connection;
    const poll = this.mailboxes.enter(connection.reading);
    const watch = this.watch(connection);
    socket.on('close', poll.end);
    this.takeCommits(connection);
    try {
      await this.push(connection, poll);
      if (poll.isDismissed) throw new VidalError('conflict', 'its instance has deregistered');
      socket.close(GOING_AWAY);
    } finally {
      clearInterval(watch);
      this.waitingRoom.leave(poll);
    }
  }

  private async push({ socket, caller, reading }: Connection, poll: OpenPoll): Promise<void> {
    const pushed = new LRUCache<string, number>({ maxSize: 10_000, sizeCalculation: () => 1 });
    for await (const messages of this.mailboxes.answers(
      caller,
      poll,
      reading,
      () => socket.readyState !== socket.OPEN,
    )) {
      if (socket.bufferedAmount > MAX_UNSENT_BYTES) return socket.terminate();
      for (const message of poll.takePassing()) send(socket, { message });
      for (const { mailbox, sequenceId, json } of messages) {
        if (sequenceId <= (pushed.get(mailbox) ?? 0)) continue;
        pushed.set(mailbox, sequenceId);
        socket.send(`{"message":${json}}`);
      }
    }
  }

  private takeCommits({ socket, caller, reading: { oid, box } }: Connection): void {
    const take = async (frame: Buffer) => {
      this.rateLimits.take(caller.account, 'requestsPerSecond');
      const { commit } = checkedJson(ClientFrame, frame.toString()) as ClientFrame;
      await this.mailboxes.commit(caller, oid, { ...commit, box });
      send(socket, { committed: commit });
      if (socket.bufferedAmount > MAX_UNSENT_BYTES) socket.terminate();
    };
    socket.on('message', (frame: Buffer) => void take(frame).catch((error: unknown) => this.fail(socket, error)));
  }

  /** Finds a peer that has vanished, and a token or certificate that no longer counts. */
  private watch({ socket, request, reading }: Connection): NodeJS.Timeout {
    let hasAnswered = true;
    socket.on('pong', () => (hasAnswered = true));
    return setInterval(() => {
      if (!hasAnswered) return socket.terminate();
      hasAnswered = false;
      socket.ping();
      if (reading.box !== 'sent') this.presence.polled([reading.oid]);
      this.doorkeeper.identify(VIDAL_API, request).catch((error: unknown) => this.fail(socket, error));
    }, WATCH_EVERY_MS);
  }

  private fail(socket: WebSocket, error: unknown): void {
    const problem = problemOf(error, this.log);
    send(socket, { problem });
    socket.close(SOCKET_CLOSE_BASE + problem.status, problem.code);
  }
}

function send(socket: WebSocket, frame: ServerFrame): void {
  socket.send(JSON.stringify(frame));
}
