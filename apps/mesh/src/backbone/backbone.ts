import { UnavailableError } from '@meldeweg/bus';
import type { Log, Metrics } from '@meldeweg/service';
import { Type } from '@sinclair/typebox';
import { relayedBytes } from '../metrics';
import { checked } from '../shapes';
import type { Advert } from './adverts';
import type { Atlas } from './atlas';
import { compress, decompress, openFrame, sealFrame } from './frames';
import { Link, type LinkServer } from './link';
import { Assembly, MAX_PARTS, pack, type Part, PART_BYTES } from './packets';

const CALL_TIMEOUT_MS = 8000;
/** A call is given the time that its bytes take at this rate, too. */
const SLOWEST_BYTES_PER_MS = 25;

const Frame = Type.Object({
  call: Type.Optional(Type.String()),
  answers: Type.Optional(Type.Integer()),
  content: Type.Optional(Type.Unknown()),
  hasFailed: Type.Optional(Type.Boolean()),
});

interface Waiting {
  site: string;
  /** The runs that it passes, and what each had lost by then. */
  way: string;
  settle(outcome: { content?: unknown } | Error): void;
}

/**
 * Calls between any two sites. The caller chooses the route, so no frame can loop, and the sites on the way only pass it
 * on. A frame may get lost: whatever matters stays in its sender's database until it has been answered.
 */
export class Backbone {
  readonly links: Map<string, Link>;
  private readonly waiting = new Map<number, Waiting>();
  private readonly senders = new Map<
    string,
    { run: string; lastFrame: number; assembly: Assembly; inflating?: Promise<unknown> }
  >();
  private readonly relayed;
  private frames = 0;

  constructor(
    private readonly atlas: Atlas,
    neighbours: string[],
    server: LinkServer,
    private readonly runtime: { log: Log; metrics: Metrics },
    private readonly listener: {
      onLinks(): void;
      onCall(from: Advert, call: string, content: unknown): Promise<unknown>;
    },
  ) {
    this.relayed = relayedBytes(runtime.metrics);
    const linkTo = (neighbour: string) =>
      new Link(neighbour, server, atlas, runtime.log, {
        onChange: () => listener.onLinks(),
        onPart: (part, bytes, packet) => this.take(neighbour, part, bytes, packet),
      });
    this.links = new Map(neighbours.map((neighbour) => [neighbour, linkTo(neighbour)]));
  }

  async call(site: string, call: string, content: unknown): Promise<unknown> {
    const compressed = await compress({ call, content });
    const frame = this.send(site, compressed);
    return new Promise((resolve, reject) => {
      const settle: Waiting['settle'] = (outcome) => {
        clearTimeout(timer);
        this.waiting.delete(frame);
        if (outcome instanceof Error) reject(outcome);
        else resolve(outcome.content);
      };
      const timeoutMs = CALL_TIMEOUT_MS + compressed.length / SLOWEST_BYTES_PER_MS;
      const timer = setTimeout(() => settle(new UnavailableError(`the site ${site} does not answer`)), timeoutMs);
      this.waiting.set(frame, { site, way: this.wayTo(site), settle });
    });
  }

  /** Passes news on, and gives up the calls whose way has changed or lost a part, so that they are made again at once. */
  onNews(): void {
    for (const link of this.links.values()) link.greet();
    for (const call of this.waiting.values())
      if (call.way !== this.wayTo(call.site))
        call.settle(new UnavailableError(`the way to the site ${call.site} has changed`));
  }

  async close(): Promise<void> {
    for (const call of this.waiting.values()) call.settle(new UnavailableError('the mesh service is stopping'));
    await Promise.all([...this.links.values()].map((link) => link.close()));
  }

  private wayTo(site: string): string {
    const { self, routes, adverts } = this.atlas;
    return [self.site, ...(routes.get(site) ?? [])]
      .map((one) => [adverts.get(one)?.run, adverts.get(one)?.losses])
      .join();
  }

  /** Returns the frame's number. An answer goes back the way that its call came. */
  private send(site: string, compressed: Buffer, onward = this.atlas.routes.get(site)): number {
    const [advert, link] = [this.atlas.adverts.get(site), this.links.get(onward?.[0] ?? '')];
    if (!advert || !onward || !link) throw new UnavailableError(`the site ${site} cannot be reached`);
    const frame = ++this.frames;
    const sealed = sealFrame(this.atlas.self, advert, frame, compressed);
    const [route, count] = [[this.atlas.self.site, ...onward], Math.ceil(sealed.length / PART_BYTES)];
    if (count > MAX_PARTS)
      throw new Error(`a frame for the site ${site} is larger than ${MAX_PARTS * PART_BYTES} bytes`);
    for (let index = 0; index < count; index++)
      link.send(
        pack({ part: { route, frame, index, count } }, sealed.subarray(index * PART_BYTES, (index + 1) * PART_BYTES)),
      );
    return frame;
  }

  private take(neighbour: string, part: Part, bytes: Buffer, packet: Buffer): void {
    const { route, frame } = part;
    const here = route.indexOf(this.atlas.self.site);
    const from = this.atlas.adverts.get(route[0] ?? '');
    if (route[here - 1] !== neighbour || !from || from.hasLeft || this.atlas.distrusted.has(from.site)) return;
    if (here < route.length - 1) {
      this.relayed.inc(packet.length);
      return this.links.get(route[here + 1] ?? '')?.send(packet);
    }

    let sender = this.senders.get(from.site);
    if (sender?.run !== from.run)
      this.senders.set(from.site, (sender = { run: from.run, lastFrame: 0, assembly: new Assembly() }));
    const sealed = sender.assembly.add(part, bytes);
    // One that comes again, or late by another way, would put messages out of order.
    const compressed = sealed && frame > sender.lastFrame && openFrame(this.atlas.self, from, frame, sealed);
    if (!compressed) return;
    sender.lastFrame = frame;
    // In turn, or a small frame would pass a large one.
    const inflate = () => decompress(compressed);
    sender.inflating = (sender.inflating ?? Promise.resolve()).then(inflate, inflate);
    this.read(from, part, sender.inflating).catch((error: unknown) =>
      this.runtime.log.trouble("another site's frame could not be served", error, { site: from.site }),
    );
  }

  private async read(from: Advert, { route, frame }: Part, inflating: Promise<unknown>): Promise<void> {
    const { call, answers = 0, content, hasFailed } = checked(Frame, await inflating);
    if (call === undefined) {
      const waiting = this.waiting.get(answers);
      if (waiting?.site !== from.site) return;
      return waiting.settle(
        hasFailed ? new UnavailableError(`the site ${from.site} could not complete the request`) : { content },
      );
    }
    const answer = async (outcome: object) =>
      this.send(from.site, await compress({ answers: frame, ...outcome }), route.toReversed().slice(1));
    try {
      await answer({ content: await this.listener.onCall(from, call, content) });
    } catch (error) {
      await answer({ hasFailed: true });
      throw error;
    }
  }
}
