import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse, parseAllDocuments } from 'yaml';
import { ROOT, tempFolder } from '../../support/files';
import { launch } from '../../support/processes';
import { fetched, outputOf } from './tools';

export const CHART = join(ROOT, 'k8s', 'meldeweg');
export const NAMESPACE = 'site';

export const example = (name) => parse(readFileSync(join(ROOT, 'k8s', 'examples', `${name}.yaml`), 'utf8'));

/** Runs Helm on the chart with a list of values, later over earlier. It knows no cluster but that in `kubeconfig`. */
export function helm(args, values = [], { version = 'helm4', kubeconfig = {} } = {}) {
  const files = Object.fromEntries([values].flat().map((content, index) => [`${index}.json`, content]));
  const cwd = tempFolder({ ...files, kubeconfig });
  const flags = Object.keys(files).flatMap((file) => ['--values', file]);
  const env = { HOME: cwd, KUBECONFIG: join(cwd, 'kubeconfig'), HELM_KUBEAPISERVER: '', KUBERNETES_SERVICE_HOST: '' };
  return launch(fetched(version), [...args, CHART, '--namespace', NAMESPACE, ...flags], { cwd, env });
}

/** The objects of the release `meldeweg`. */
export class Release {
  static async render(values = [], { flags = [], ...options } = {}) {
    const text = await outputOf(helm(['template', 'meldeweg', ...flags], values, options));
    // Kubernetes reads YAML 1.1, in which an unquoted `on` is true. A repeated key is an error.
    const objects = parseAllDocuments(text, { version: '1.1' }).map((document) => {
      if (document.errors.length > 0) throw document.errors[0];
      return document.toJS();
    });
    return Object.assign(new Release(), { objects: objects.filter(Boolean) });
  }

  all = (kind) => this.objects.filter((object) => object.kind === kind);
  named = (kind, name) => this.all(kind).find(({ metadata }) => metadata.name === name);
  get = (kind, component) => this.named(kind, `meldeweg-${component}`);

  /** The metadata and spec of each kind of pod. */
  get pods() {
    return this.objects.flatMap((object) => (object.kind === 'Pod' ? object : (object.spec?.template ?? [])));
  }

  /** The content of a Secret or a ConfigMap, as text. */
  data(kind, name) {
    const data = this.named(kind, name)?.data;
    if (kind !== 'Secret' || !data) return data;
    return Object.fromEntries(Object.entries(data).map(([key, value]) => [key, atob(value)]));
  }

  /** Adds or replaces a Secret that the operator, or a controller, would make. */
  addSecret(name, content) {
    const data = Object.fromEntries(Object.entries(content).map(([key, value]) => [key, btoa(value)]));
    const earlier = this.named('Secret', name);
    if (earlier) earlier.data = data;
    else this.objects.push({ apiVersion: 'v1', kind: 'Secret', metadata: { name }, data });
  }
}
