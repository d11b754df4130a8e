import { Session, type SessionOptions, type SsoSessionOptions } from '../session';

const MAX_LEARNED = 8;

/** One address of the API, with its own token. */
export interface Access {
  readonly url: string;
  readonly session: Session;
  /** It has failed, and has not been in use since. */
  hasFailed: boolean;
}

/** The accesses in the order to try them: those that the caller gave, then those that these have named. */
export class AccessList {
  readonly first: Access;
  private readonly byUrl = new Map<string, Access>();
  /** Each given access, with those that it named last. */
  private readonly given = new Map<Access, Access[]>();

  constructor(
    private readonly options: SessionOptions | SsoSessionOptions,
    backupUrls: string[] = [],
  ) {
    this.first = this.accessAt(options.url);
    for (const url of [options.url, ...backupUrls]) this.given.set(this.accessAt(url), []);
  }

  /** The others, beginning behind this one. */
  after(access: Access): Access[] {
    const all = [...new Set([...this.given.keys(), ...[...this.given.values()].flat()])];
    const place = all.indexOf(access);
    return place < 0 ? all : [...all.slice(place + 1), ...all.slice(0, place)];
  }

  /** The secret goes wherever this leads, so only a given access is believed, and never from https to http. */
  learn(from: Access, urls: string[]): void {
    if (!this.given.has(from)) return;
    const scheme = [from, this.first].some(({ url }) => url.startsWith('https:')) ? /^https:\/\// : /^https?:\/\//;
    const usable = urls.filter((url) => scheme.test(url) && URL.canParse(url)).slice(0, MAX_LEARNED);
    this.given.set(
      from,
      usable.map((url) => this.accessAt(url)),
    );
  }

  async close(): Promise<void> {
    await Promise.all([...this.byUrl.values()].map(({ session }) => session.close()));
  }

  private accessAt(url: string): Access {
    const key = String(url).replace(/\/+$/, '');
    const access = this.byUrl.get(key) ?? { url, session: new Session({ ...this.options, url }), hasFailed: false };
    this.byUrl.set(key, access);
    return access;
  }
}
