// A real OpenID provider on loopback. It is a process of its own because oidc-provider cannot be loaded under Jest.
import console from 'node:console';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:https';
import Provider from 'oidc-provider';

const { port, tls, jwk, programs, people, consoleUrl } = JSON.parse(readFileSync(0, 'utf8'));
const server = createServer(tls);
await once(server.listen(port, '127.0.0.1'), 'listening');
const issuer = `https://127.0.0.1:${port}`;

const noBrowser = { redirect_uris: [], response_types: [] };
const DEVICE_GRANT = 'urn:ietf:params:oauth:grant-type:device_code';
const provider = new Provider(issuer, {
  jwks: { keys: [jwk] },
  cookies: { keys: ['for tests'] },
  clients: [
    { ...noBrowser, client_id: 'terminal', grant_types: [DEVICE_GRANT], token_endpoint_auth_method: 'none' },
    ...(consoleUrl
      ? [{ client_id: 'console', client_secret: 'secret: of the console', redirect_uris: [consoleUrl] }]
      : []),
    ...programs.map((id) => ({
      ...noBrowser,
      client_id: id,
      client_secret: `secret of ${id}`,
      grant_types: ['client_credentials'],
    })),
  ],
  features: {
    clientCredentials: { enabled: true },
    deviceFlow: { enabled: true },
    resourceIndicators: {
      getResourceServerInfo: (_, audience) => ({ audience, scope: 'site', accessTokenFormat: 'jwt' }),
    },
  },
  extraTokenClaims: (_, { accountId }) => people[accountId],
});
// Without an interval, a client waits five seconds between its polls.
provider.use(async (context, next) => {
  await next();
  if (context.body?.device_code) context.body.interval = 0.1;
});
server.on('request', provider.callback());
console.log('provider ready');
