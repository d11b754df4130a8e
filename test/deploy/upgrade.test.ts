import { X509Certificate } from 'node:crypto';
import { createServer } from 'node:http';
import { listen } from '../support/relay';
import { NAMESPACE, Release } from './support/helm';
import { describeWith } from './support/tools';

/** What a cluster that knows the kinds of these objects tells of itself, by path. */
function discovery(objects) {
  const groups = [];
  const answers = {
    '/version': { major: '1', minor: '33', gitVersion: 'v1.33.0' },
    '/api': { versions: ['v1'] },
    '/apis': { groups },
  };
  for (const [kind, groupVersion] of new Map(objects.map((object) => [object.kind, object.apiVersion]))) {
    const [name, version] = groupVersion.split('/');
    const path = `/${version ? 'apis' : 'api'}/${groupVersion}`;
    if (version && !answers[path]) groups.push({ name, versions: [{ groupVersion, version }] });
    answers[path] ??= { groupVersion, resources: [] };
    answers[path].resources.push({ name: `${kind.toLowerCase()}s`, kind, namespaced: true });
  }
  return answers;
}

let cluster;

/** Renders against a stand-in for the Kubernetes API that holds these Secrets, so that Helm's `lookup` is real. */
async function renderOver(secrets, values, version) {
  const answers = {
    ...(cluster ??= discovery((await Release.render()).objects)),
    ...Object.fromEntries(secrets.map((it) => [`/api/v1/namespaces/${NAMESPACE}/secrets/${it.metadata.name}`, it])),
  };
  const server = await listen(
    createServer((request, response) => {
      const answer = answers[request.url.split('?')[0]];
      response.writeHead(answer ? 200 : 404, { 'content-type': 'application/json' });
      response.end(JSON.stringify(answer ?? { apiVersion: 'v1', kind: 'Status', reason: 'NotFound', code: 404 }));
    }),
  );
  const kubeconfig = {
    clusters: [{ name: 'test', cluster: { server } }],
    contexts: [{ name: 'test', context: { cluster: 'test' } }],
    'current-context': 'test',
  };
  return Release.render(values, {
    version,
    kubeconfig,
    flags: ['--dry-run=server', '--is-upgrade', '--disable-openapi-validation'],
  });
}

describeWith('helm3', 'helm4')('the secrets that the chart makes', () => {
  describe.each(['helm3', 'helm4'])('under %s', (version) => {
    let first;
    const upgrade = (values = {}, change = undefined) => {
      const secrets = structuredClone(first.all('Secret'));
      change?.((name) => secrets.find(({ metadata }) => metadata.name === `meldeweg-${name}`));
      return renderOver(secrets, values, version);
    };
    const secret = (release, name) => release.data('Secret', `meldeweg-${name}`);

    beforeAll(async () => {
      first = await renderOver([], {}, version);
    });

    test('differ from install to install', async () => {
      const second = await renderOver([], {}, version);
      const values = [first, second].flatMap((release) =>
        ['site-key', 'accounts', 'nats-users', 'ca'].flatMap((name) => Object.values(secret(release, name))),
      );
      expect(new Set(values).size).toBe(values.length);
    });

    test('all stay through an upgrade, and the site key through an uninstall too', async () => {
      expect((await upgrade()).all('Secret')).toEqual(first.all('Secret'));
      expect(first.get('Secret', 'site-key').metadata.annotations).toEqual({ 'helm.sh/resource-policy': 'keep' });
    });

    test("keep the previous site key of a rotation, and gain a new service's password", async () => {
      const next = await upgrade({}, (held) => {
        held('site-key').data['previous-site-key'] = btoa('the key before');
        delete held('nats-users').data.router;
      });
      expect(secret(next, 'site-key')).toEqual({ ...secret(first, 'site-key'), 'previous-site-key': 'the key before' });
      expect(secret(next, 'nats-users')).toEqual({
        ...secret(first, 'nats-users'),
        router: expect.stringMatching(/^\w{48}$/),
      });
    });

    test('gain the passwords of the mesh when the site joins one', async () => {
      const next = await upgrade({ site: { mesh: { links: [] } }, mesh: { existingSecret: 'mesh' } });
      const [mesh, links] = [expect.stringMatching(/^\w{48}$/), expect.stringMatching(/^\w{48}$/)];
      expect(secret(next, 'nats-users')).toEqual({ ...secret(first, 'nats-users'), mesh, links });
    });

    test('a certificate is issued anew by the same authority when it needs another name, or is old', async () => {
      const next = await upgrade({ tls: { hosts: ['new.example'] } }, (held) => {
        held('nats-tls').metadata.annotations['meldeweg/renew-after'] = '2020-01-01';
      });
      const authority = new X509Certificate(secret(first, 'tls')['ca.crt']).publicKey;
      for (const name of ['tls', 'nats-tls']) {
        expect(secret(next, name)['tls.crt']).not.toBe(secret(first, name)['tls.crt']);
        expect(new X509Certificate(secret(next, name)['tls.crt']).verify(authority)).toBe(true);
      }
      expect(new X509Certificate(secret(next, 'tls')['tls.crt']).checkHost('new.example')).toBe('new.example');
    });
  });
});
