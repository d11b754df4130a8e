import { type EndpointRuntime, Outside, pause } from '@meldeweg/endpoint';
import { type EndpointSection, readAuthorities, Secret, type SecretSource } from '@meldeweg/service';
import type { Connection, System } from './connector';
import { CONNECTORS } from './connectors';
import { Entry } from './entry';
import { Exit } from './exit';
import { Memory } from './memory';
import type { Names } from './names';

/** Few, so that a message does not run out of time while those before it are delivered. */
const MESSAGES_AT_ONCE = 10;
const SETTLE_EVERY_MS = 5000;

type Settings = Record<string, unknown>;

/** One outside system: its participant on the platform, joined to its connector. Each has its own loop, and holds up no other. */
export class Crossing {
  readonly connection: Connection;
  private readonly section: EndpointSection<'border'>['systems'][number];
  private readonly ways: Outside[] = [];
  private isUp = true;

  constructor(
    private readonly runtime: EndpointRuntime<'border'>,
    private readonly index: number,
    names: Names,
  ) {
    const { platform, duty, metrics, settings } = runtime;
    this.section = runtime.section.systems[index] as typeof this.section;
    const { name, oid } = this.section;
    const [client, memory] = [platform.client(oid), new Memory(runtime, oid)];
    const entry = new Entry(client, memory, names);
    const definition = CONNECTORS.get(this.section.connector);
    if (!definition)
      throw settings.site.document.error([
        { path: this.at('connector'), cause: `must be one of ${[...CONNECTORS.keys()].join(', ')}` },
      ]);
    const given = settings.site.document.part(this.at('settings'), this.section.settings ?? {}, definition.settings);
    const connection = (this.connection = definition.connect(this.system(given, memory, entry, names)));

    const deliver = connection.deliver?.bind(connection);
    const exit = new Exit(name, client, names, entry, deliver && ((outbound) => this.watched(deliver(outbound))));
    platform.listen(client, {
      onMessage: (message) => exit.take(message),
      handled: {
        has: async (key) => (await memory.get(`taken ${key}`)) === true,
        add: (key) => memory.set(`taken ${key}`, true),
      },
      health: () => ({ ready: this.isUp }),
      maxMessages: MESSAGES_AT_ONCE,
    });
    duty.every(SETTLE_EVERY_MS, 'clear its sent messages', (signal) => entry.settle(signal));
    const { poll } = connection;
    if (poll) {
      duty.add('poll', async (signal) => {
        for (; !signal.aborted; await pause(poll.everySeconds * 1000, signal))
          await this.watched(poll.run(signal)).catch(
            (error: unknown) => signal.aborted || runtime.log.trouble(`the poll of ${name} has failed`, error),
          );
      });
    }
    const up = metrics.gauge('border_system_up', 'Whether the last exchange with an outside system has worked.', [
      'system',
    ]);
    metrics.onScrape(() => up.set({ system: name }, Number(this.isUp)));
  }

  async close(): Promise<void> {
    await Promise.all(this.ways.map((way) => way.close()));
  }

  private system(settings: Settings, memory: Memory, entry: Entry, names: Names): System<Settings> {
    const {
      log,
      section,
      settings: { site },
    } = this.runtime;
    const { document } = site;
    const { name } = this.section;
    const fault = (key: string, cause: string) => document.error([{ path: this.at('settings', key), cause }]);
    return {
      ...{ name, settings, memory, fault },
      secret: <Value>(key: string, parse = (text: string) => text as Value) =>
        settings[key] === undefined
          ? undefined
          : new Secret(document, this.at('settings', key), settings[key] as SecretSource).readAs(parse),
      outside: (key, further = []) => {
        const urls = [String(settings[key]), ...further];
        if (urls.some((url) => !URL.canParse(url) || new URL(url).username))
          throw fault(key, 'must be an address without a login in it');
        if (site.tls && urls.some((url) => !url.startsWith('https:')))
          throw fault(key, 'and all further addresses must be https:// unless tls is "off"');
        const ca = settings.ca && readAuthorities(Secret.pem(document, this.at('settings', 'ca'), settings.ca));
        const proxy = section.proxy && new Secret(document, ['endpoints', 'border', 'proxy'], section.proxy).read();
        this.ways.push(new Outside(urls, { ca: ca as string | undefined, proxy }));
        return this.ways.at(-1) as Outside;
      },
      isName: (one) => names.addressOf(one) !== undefined,
      send: (message) => entry.send(message),
      warn: (what, cause) => log.trouble(what, undefined, { system: name, cause }),
    };
  }

  private async watched<Result>(exchange: Promise<Result>): Promise<Result> {
    try {
      const result = await exchange;
      this.isUp = true;
      return result;
    } catch (error) {
      this.isUp = false;
      throw error;
    }
  }

  private at(...path: string[]): (string | number)[] {
    return ['endpoints', 'border', 'systems', this.index, ...path];
  }
}
