// What a push relay has around it: a real SMTP server, stand-ins for the push services, and devices.
import { createPublicKey, generateKeyPairSync, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { compactVerify, flattenedDecrypt, jwtVerify } from 'jose';
import { SMTPServer } from 'smtp-server';
import { Api } from './api';
import { atEnd } from './cleanup';
import { listen } from './relay';
import { until } from './wait';

/** With `tls`, it takes a login only after STARTTLS. `refuse` may return the code of an error. */
export async function startMailServer(tls = undefined) {
  const self = { mails: [], refuse: () => undefined };
  const server = new SMTPServer({
    ...(tls ?? { allowInsecureAuth: true, disabledCommands: ['STARTTLS'] }),
    ...{ disableReverseLookup: true, closeTimeout: 1 },
    onAuth: ({ username, password }, _, done) =>
      done(password === 'p@ss' ? null : new Error('wrong login'), { user: username }),
    onRcptTo({ address }, _, done) {
      const responseCode = self.refuse(address);
      done(responseCode && Object.assign(new Error(`not for ${address}`), { responseCode }));
    },
    async onData(stream, { envelope, secure }, done) {
      const text = Buffer.concat(await stream.toArray())
        .toString()
        .replaceAll('=\r\n', '')
        .replaceAll('=3D', '=');
      const [link, token] = /http\S+#confirm=(\S+)/.exec(text);
      self.mails.push({ to: envelope.rcptTo[0].address, text, link, token, secure });
      done();
    },
  }).on('error', () => undefined);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  atEnd(() => new Promise((resolve) => server.close(resolve)));
  self.url = `smtp://relay:p%40ss@127.0.0.1:${server.server.address().port}`;
  self.mailTo = (address) => until(`${address} has a mail`, () => self.mails.find(({ to }) => to === address));
  return self;
}

/**
 * A push service of RFC 8030 and 8292 below `/push/`, and FCM's HTTP v1 with Google's login. `signals` are the requests that
 * meet those rules. `script[address]` lists the answers that come before the usual one.
 */
export async function startPushServices() {
  const { privateKey, publicKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  const self = { signals: [], script: {}, accessToken: undefined };
  const answerTo = (to, signal, usual) => {
    self.signals.push({ to, at: performance.now(), ...signal });
    return self.script[to]?.shift() ?? usual;
  };
  async function serve({ url, headers }, body) {
    if (url === '/token') {
      const form = new URLSearchParams(body);
      const checks = {
        issuer: 'relay@example.org',
        audience: `${self.url}/token`,
        maxTokenAge: '1h',
        algorithms: ['RS256'],
      };
      const { payload } = await jwtVerify(form.get('assertion'), publicKey, checks);
      const isMeant =
        form.get('grant_type') === 'urn:ietf:params:oauth:grant-type:jwt-bearer' &&
        payload.scope.endsWith('/auth/firebase.messaging');
      if (!isMeant) return { status: 400, body: { error: 'invalid_grant' } };
      return {
        status: 200,
        body: { access_token: (self.accessToken = randomUUID()), expires_in: 3599, token_type: 'Bearer' },
      };
    }
    if (url === '/v1/projects/alarm/messages:send') {
      if (headers.authorization !== `Bearer ${self.accessToken}`)
        return { status: 401, body: { error: { code: 401, status: 'UNAUTHENTICATED' } } };
      const { message } = JSON.parse(body);
      return answerTo(message.token, { message }, { status: 200, body: { name: 'projects/alarm/messages/1' } });
    }
    const [, token, key] = /^vapid t=(\S+), ?k=(\S+)$/.exec(headers.authorization);
    const [x, y] = [1, 33].map((at) => Buffer.from(key, 'base64url').toString('base64url', at, at + 32));
    const signer = createPublicKey({ key: { kty: 'EC', crv: 'P-256', x, y }, format: 'jwk' });
    const { payload } = await jwtVerify(token, signer, { audience: self.url, algorithms: ['ES256'] });
    if (!(payload.exp < Date.now() / 1000 + 86_400) || !/^\d+$/.test(headers.ttl)) return { status: 400 };
    return answerTo(self.url + url, { key, body, urgency: headers.urgency }, { status: 201 });
  }
  self.url = await listen(
    createServer(async (request, response) => {
      const body = Buffer.concat(await request.toArray()).toString();
      const answer = await serve(request, body).catch(() => ({ status: 403 }));
      response.writeHead(answer.status, answer.headers).end(JSON.stringify(answer.body));
    }),
  );
  self.account = JSON.stringify({
    ...{
      type: 'service_account',
      project_id: 'alarm',
      client_email: 'relay@example.org',
      token_uri: `${self.url}/token`,
    },
    private_key: privateKey.export({ type: 'pkcs8', format: 'pem' }),
  });
  self.to = (address) => self.signals.filter(({ to }) => to === address);
  return self;
}

export function fcmError(status, errorCode, headers = {}) {
  const details = [{ '@type': 'type.googleapis.com/google.firebase.fcm.v1.FcmError', errorCode }];
  return { status, headers, body: { error: { code: status, details } } };
}

export function deviceKey(modulusLength = 2048) {
  const { privateKey, publicKey } = generateKeyPairSync('rsa', { modulusLength });
  return { privateKey, key: publicKey.export({ format: 'jwk' }) };
}

/** A native app, as the manual describes one. */
export class Device extends Api {
  check() {}

  async register(data, { privateKey, key }) {
    const { status, body, text } = await this.post('/devices', { type: 'ANDROID', key, ...data });
    if (status !== 200) throw new Error(`${status} ${text}`);
    Object.assign(this, { id: body.id, token: body.accessKey, secret: body.secret, privateKey });
    this.code = (await this.get('/device')).body.code;
    return this;
  }

  fetch = async (wait = 0) => (await this.get(`/device/alarms?wait=${wait}`)).body.alarms;

  async verify({ signed, senderKey }) {
    const { payload } = await compactVerify(signed, createPublicKey({ key: senderKey, format: 'jwk' }));
    return JSON.parse(Buffer.from(payload));
  }

  async read(alarm) {
    const { plaintext } = await flattenedDecrypt(
      { ...(await this.verify(alarm)), encrypted_key: alarm.wrapped },
      this.privateKey,
    );
    return JSON.parse(Buffer.from(plaintext));
  }

  /** Fetches, reads and confirms its next alarm. */
  async take() {
    const [alarm] = await this.fetch(30);
    const read = await this.read(alarm);
    await this.post(`/device/alarms/${alarm.id}/confirmation`, {});
    return { id: alarm.id, ...read };
  }
}
