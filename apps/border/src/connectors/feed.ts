// Polls an Atom or RSS feed, and sends each CAP alert in it once.
import { HttpProblem, type Outside } from '@meldeweg/endpoint';
import { charsetOf, checkXml, firstError, readXml } from '@meldeweg/formats';
import { MAX_LIFETIME_SECONDS, Name, Priority, Section, Tag } from '@meldeweg/protocol';
import { messageOf, PemSetting, WebAddress } from '@meldeweg/service';
import { type Static, Type } from '@sinclair/typebox';
import { connector, type System } from '../connector';
import { childOf, entriesOf, type FeedEntry } from './feed-entries';

const MAX_ENTRIES = 5000;

const Settings = Section({
  url: WebAddress,
  documents: Type.Optional(
    Type.Array(WebAddress, { description: 'Folders that alerts are fetched from; that of the feed by default.' }),
  ),
  ca: Type.Optional(PemSetting('The authorities of their certificates.')),
  every: Type.Optional(Type.Integer({ minimum: 1, maximum: 86_400, description: 'Seconds; 60 by default.' })),
  to: Type.Array(Name, { minItems: 1, maxItems: 100 }),
  tags: Type.Optional(Type.Array(Tag, { maxItems: 32 })),
  priority: Type.Optional(Priority),
});
type Feed = System<Static<typeof Settings>>;

export const feed = connector({
  settings: Settings,
  connect(system) {
    const { url, documents, every = 60, to } = system.settings;
    if (!to.every((name) => system.isName(name))) throw system.fault('to', "must be names from the border's names");
    const folders =
      documents?.map((folder) => folder.replace(/\/?$/, '/')) ?? (URL.canParse(url) ? [new URL('.', url).href] : []);
    const outside = system.outside('url', folders);
    let etag: string | undefined;
    const run = async (signal: AbortSignal) => {
      const { status, headers, body, url: base } = await outside.get(url, { 'if-none-match': etag }, signal);
      if (status === 304) return;
      if (status !== 200) throw new Error(`the feed answered ${status}`);
      const entries = entriesOf(body, base, charsetOf(String(headers['content-type'])));
      if (entries.length > MAX_ENTRIES)
        system.warn('a feed is too long', `only its newest ${MAX_ENTRIES} entries are read`);
      const failures: string[] = [];
      for (const entry of entries.slice(-MAX_ENTRIES)) {
        if (signal.aborted || (await system.memory.get(`entry ${entry.key}`))) continue;
        await pass(system, outside, entry, signal).then(
          () => system.memory.set(`entry ${entry.key}`, true),
          (error: unknown) => failures.push(messageOf(error)),
        );
      }
      // They are tried again for as long as the feed has them.
      etag = failures.length === 0 && !signal.aborted ? headers.etag : undefined;
      if (failures.length > 0)
        throw new Error(`${failures.length} entries were not passed on, the first because ${failures[0]}`);
    };
    return { poll: { everySeconds: every, run } };
  },
});

async function pass(system: Feed, outside: Outside, { alert, links }: FeedEntry, signal: AbortSignal): Promise<void> {
  const payload = alert === undefined ? await fetchAlert(outside, links, signal) : Buffer.from(alert);
  const { format, valid, findings } = checkXml(payload);
  const read = readXml(payload);
  if (!format?.startsWith('cap') || !valid || 'fault' in read)
    throw new Error(`it is no valid CAP alert: ${firstError(findings)}`);
  const [sender, identifier = '', sent] = ['sender', 'identifier', 'sent'].map((name) =>
    childOf(read.root, name)?.text.trim(),
  );
  const ends = read.root.children
    .filter(({ name }) => name === 'info')
    .map((info) => Date.parse(childOf(info, 'expires')?.text.trim() ?? ''));
  // Not a number unless each info has an end.
  const seconds = ends.length === 0 ? NaN : Math.ceil((Math.max(...ends) - Date.now()) / 1000);
  // An all-clear often ends as it is sent.
  const isOver = seconds <= 0 && childOf(read.root, 'msgType')?.text.trim() !== 'Cancel';
  if (isOver) return;
  const { to, tags, priority } = system.settings;
  const accepted = await system
    .send({
      ...{
        id: JSON.stringify([sender, identifier, sent]),
        to,
        tags,
        priority,
        type: 'cap',
        contentType: 'application/cap+xml',
        payload,
      },
      lifetime: seconds > 0 ? Math.min(seconds, MAX_LIFETIME_SECONDS) : undefined,
    })
    .catch((error: unknown) => {
      // The feed has had this alert before, in other bytes.
      if (!(error instanceof HttpProblem && error.status === 409)) throw error;
    });
  const missed = accepted?.refused.map(({ to: name, code }) => `${name ?? 'a member'} (${code})`).join(', ');
  if (missed) system.warn('an alert of a feed has not reached all of its recipients', missed);
}

async function fetchAlert(outside: Outside, links: string[], signal: AbortSignal): Promise<Buffer> {
  const link = links.find((url) => outside.allows(url));
  if (link === undefined)
    throw new Error(
      links[0]
        ? `it links to ${new URL(links[0]).origin}, outside of the feed's documents`
        : 'it has neither an alert nor a link',
    );
  const { status, body } = await outside.get(link, { accept: 'application/cap+xml, application/xml, */*' }, signal);
  if (status !== 200) throw new Error(`its link answered ${status}`);
  return body;
}
