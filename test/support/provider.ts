import { generateKeyPairSync } from 'node:crypto';
import { join } from 'node:path';
import { SignJWT } from 'jose';
import { Agent, request } from 'undici';
import { atEnd } from './cleanup';
import { Authority } from './pki';
import { fixedPort } from './ports';
import { launch } from './processes';

/** An OpenID provider over TLS. `programs` are its clients with a secret; `people` holds each person's further claims. */
export class OpenIdProvider {
  static async start({ programs, people, consoleUrl = undefined }) {
    const provider = new OpenIdProvider();
    const [authority, port] = [new Authority('Provider'), await fixedPort()];
    const { cert, key } = authority.issueFor('1');
    provider.ca = authority.cert;
    provider.identity = { cert, key };
    provider.issuer = `https://127.0.0.1:${port}`;
    provider.key = generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey;
    const jwk = { ...provider.key.export({ format: 'jwk' }), kid: 'only' };
    provider.agent = new Agent({ connect: { ca: provider.ca } });
    atEnd(() => provider.agent.destroy());
    const input = JSON.stringify({ port, tls: { cert, key }, jwk, programs, people, consoleUrl });
    provider.process = launch(process.execPath, [join(__dirname, 'provider-process.mjs')], { input });
    await provider.process.prints(/provider ready/);
    return provider;
  }

  /** An access token with claims that the provider would not give by itself. */
  token(claims, key = this.key) {
    const iat = Math.floor(Date.now() / 1000);
    return new SignJWT({ iss: this.issuer, iat, exp: iat + 600, ...claims })
      .setProtectedHeader({ alg: 'RS256', typ: 'at+jwt', kid: 'only' })
      .sign(key);
  }

  /** Goes through the pages of the device flow as a browser does. Without a person, it aborts at the login. */
  async confirm(url, person) {
    const cookies = new Map();
    let form;
    for (let pages = 0; pages < 20; pages++) {
      const { headers, body } = await request(url, {
        dispatcher: this.agent,
        method: form ? 'POST' : 'GET',
        headers: { cookie: [...cookies.values()].join('; '), 'content-type': 'application/x-www-form-urlencoded' },
        body: form?.toString(),
      });
      for (const cookie of [headers['set-cookie'] ?? []].flat())
        cookies.set(cookie.split('=')[0], cookie.split(';')[0]);
      const html = await body.text();
      const action = /<form[^>]* action="([^"]+)"/.exec(html)?.[1];
      const abort = !person && /href="([^"]+\/abort)"/.exec(html)?.[1];
      if (!headers.location && (!action || html.includes('class="red"'))) return;
      url = new URL(headers.location ?? (abort || action), url);
      const hidden = [...html.matchAll(/type="hidden" name="(\w+)" value="([^"]*)"/g)].map((match) => match.slice(1));
      form =
        headers.location || abort
          ? undefined
          : new URLSearchParams([...hidden, ['login', person], ['password', 'any']]);
    }
    throw new Error(`the provider's pages do not end: ${url}`);
  }
}
