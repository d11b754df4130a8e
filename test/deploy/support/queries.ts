import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { ROOT } from '../../support/files';
import { launch } from '../../support/processes';
import { outputOf } from './tools';

export const ALERT_FILES = ['alerts.yaml', 'mesh-alerts.yaml', 'endpoint-alerts.yaml'].map((name) =>
  join(ROOT, 'infra', name),
);
export const [PLAIN_ALERTS, MESH_ALERTS, ENDPOINT_ALERTS] = ALERT_FILES.map((file) =>
  parse(readFileSync(file, 'utf8')).groups.flatMap(({ rules }) => rules),
);
export const ALERTS = [...PLAIN_ALERTS, ...MESH_ALERTS, ...ENDPOINT_ALERTS];

const { panels } = JSON.parse(readFileSync(join(ROOT, 'infra', 'grafana-dashboard.json'), 'utf8'));
export const PANEL_QUERIES = panels.flatMap(({ targets }) => targets.map(({ expr }) => expr));

/** Patterns of the lines that an exposition needs for a query: its metrics, and the labels it matches or groups by. */
export function seriesOf(query) {
  const isOwn = (label) => !['job', 'namespace', 'instance'].includes(label);
  const selectors = [...query.matchAll(/(\w+)\{(.*?)\}/g)];
  const groups = (/by \((.*?)\)/.exec(query)?.[1].split(', ') ?? []).filter(isOwn);
  const anyMetric = `(${selectors.map(([, name]) => name).join('|')})`;
  return [
    ...selectors.flatMap(([, name, matchers]) => [
      `${name}[{ ]`,
      ...[...matchers.matchAll(/(\w+)=~?(".*?")/g)]
        .filter(([, label]) => isOwn(label))
        .map(([, label, value]) => `${name}\\{.*\\b${label}=${value}`),
    ]),
    ...groups.map((label) => `${anyMetric}\\{.*\\b${label}=`),
  ].map((pattern) => new RegExp(`^${pattern}`, 'm'));
}

export const QUERIES = [...PANEL_QUERIES, ...ALERTS.map(({ expr }) => expr)];

/** What these queries need, and none of these pods exposes. */
export async function missingSeries(pods, queries) {
  let exposed = '';
  for (const pod of pods) {
    const { text } = await pod.get('monitor', '/metrics');
    await outputOf(launch('promtool', ['check', 'metrics'], { input: text }));
    exposed += text;
  }
  const wanted = queries.flatMap(seriesOf);
  expect(wanted.length).toBeGreaterThan(queries.length);
  return wanted.filter((series) => !series.test(exposed));
}
