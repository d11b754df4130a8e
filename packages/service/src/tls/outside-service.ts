import { Agent } from 'undici';
import type { Log } from '../log';
import type { Routine } from '../routine';
import type { Settings } from '../settings';
import type { SiteFile } from '../site-file/read';
import { connector } from './connector';
import { followTlsFiles } from './follow';

const MAX_ANSWER_BYTES = 4 * 1024 * 1024;
const CONNECTIONS = 64;
const CONNECT_TIMEOUT_MS = 4000;

/**
 * Keeps connections to a service that the site file names, and makes them anew when its settings or files change.
 * `use` hears of each change, with nothing if the site file names none.
 */
export function followOutsideService<Terms extends { ca?: string }>(
  runtime: { settings: Settings; log: Log },
  read: (site: SiteFile) => Terms | undefined,
  use: (service: (Terms & { agent: Agent }) | undefined) => void,
): Promise<Routine> {
  let agent: Agent | undefined;
  return followTlsFiles(
    runtime,
    (site) => ({ terms: read(site) }),
    ({ terms }) =>
      Promise.resolve(() => {
        void agent?.close();
        const connect = connector({ timeoutMs: CONNECT_TIMEOUT_MS, tls: { ca: terms?.ca } });
        agent = terms && new Agent({ connect, connections: CONNECTIONS, maxResponseSize: MAX_ANSWER_BYTES });
        use(terms && agent && { ...terms, agent });
      }),
  );
}
