// The site that the library's tests share. Importing this starts it for a test file.
import { encryptionKeyOf, generateDecryptionKey, generateSigningKey, UcriClient, VidalClient } from '@meldeweg/client';
import { publicKeyOf, readSigningKey } from '@meldeweg/protocol';
import { atEnd } from '../support/cleanup';
import { account, participant, SITE } from '../support/fixtures';
import { startRelay } from '../support/relay';
import { Site } from '../support/site';
import { endpoint, platformFile, vidalOf } from '../support/vidal';

export const [SIGNER, UCRI, RSA_ONLY, KEYLESS, SMALL, GATEWAY] = [91, 92, 93, 94, 95, 96].map(
  (arc) => `${SITE}.${arc}`,
);
export const CROWD = Array.from({ length: 17 }, (_, index) => `${SITE}.80.${index + 1}`);
export let site, raw, relay, signingKey, decryptionKey;
let rooms = 0;
export const freshRoom = () => `${SITE}.${++rooms}`;

beforeAll(async () => {
  [signingKey, decryptionKey] = [await generateSigningKey(), await generateDecryptionKey()];
  const [key, encryptionKey] = [publicKeyOf(readSigningKey(signingKey)), encryptionKeyOf(decryptionKey)];
  const plain = Array.from({ length: 40 }, (_, index) => `${SITE}.${index + 1}`);
  const entries = [
    ...[...plain, ...CROWD].map((id) => endpoint(id, { encryptionKey })),
    endpoint(SIGNER, { key, encryptionKey, transmitsUnsignedMessages: false }),
    participant(UCRI, { key }),
    endpoint(RSA_ONLY, { key }),
    KEYLESS,
    endpoint(SMALL, { encryptionKey, limits: { mailboxMessages: 1 } }),
    endpoint(GATEWAY, { subAddresses: true, encryptionKey }),
  ];
  site = await Site.start(platformFile(entries, { tags: [{ name: 'flood' }], accounts: [account('one', [KEYLESS])] }));
  raw = await vidalOf(site);
});
beforeEach(async () => (relay = await startRelay(site.vidalUrl)));

function closing(client) {
  atEnd(() => client.close());
  return client;
}
const login = { username: 'all', secret: 'secret of all' };
export const clientOf = (oid, more = {}) =>
  closing(new VidalClient({ url: site.vidalUrl, oid, ...login, decryptionKey, ...more }));
export const signer = (more = {}) => clientOf(SIGNER, { url: relay.url, signingKey, ...more });
export const ucriClient = () => closing(new UcriClient({ url: site.url, ...login }));
export const note = (destinations, payload = 'x', more = {}) => ({
  destinations: [destinations].flat(),
  type: 'note',
  payload,
  ...more,
});
