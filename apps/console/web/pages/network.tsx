import type { Caller } from '../api';
import { Card, State, type Tone } from '../parts/layout';
import type { Situation } from '../situation';
import { count, t } from '../words';

interface Place {
  oid: string;
  kind: string;
  tone: Tone;
  state: string;
  waiting?: number;
  /** The place before it on the way from here. */
  behind?: string;
}

function placesOf({ partners, mesh }: Situation, here: string): Place[] {
  const [up, down] = [t('connected', 'verbunden'), t('cut off', 'getrennt')];
  const { sites = [], links = [] } = mesh instanceof Error ? {} : (mesh ?? {});
  const places = [
    ...partners.map(({ oid, up: isUp, waiting }): Place => ({
      oid,
      waiting,
      kind: 'Partner',
      tone: isUp ? 'good' : 'bad',
      state: isUp ? up : down,
      behind: here,
    })),
    ...sites.map(({ site: oid, isMirror, isReachable, route, waiting }): Place => {
      const isDetour = links.some(({ site, isUp }) => site === oid && !isUp);
      return {
        ...{ oid, waiting, kind: isMirror ? t('Mirror', 'Spiegel') : t('Site', 'Standort') },
        tone: !isReachable ? 'bad' : isDetour ? 'warn' : 'good',
        state: !isReachable ? down : isDetour ? t('by a detour', 'über Umweg') : up,
        behind: route.findLast((hop) => hop !== oid) ?? here,
      };
    }),
    ...links
      .filter(({ site, isUp }) => !isUp && !sites.some((one) => one.site === site))
      .map(({ site: oid, waiting }): Place => ({
        oid,
        waiting,
        kind: t('Site', 'Standort'),
        tone: 'bad',
        state: down,
        behind: here,
      })),
  ];
  return places.filter(({ oid }) => oid !== here).sort((a, b) => Number(a.tone === 'good') - Number(b.tone === 'good'));
}

function Branch({ place: { oid, kind, tone, state, waiting, behind }, all }: { place: Place; all: Place[] }) {
  const beyond = all.filter((other) => other.behind === oid);
  const rest = all.filter((other) => other.behind !== oid);
  return (
    <li>
      {behind && <span class={`link ${tone}`} />}
      <span class="node">
        <span>
          {kind} <span class="oid">{oid}</span>
        </span>
        <State tone={tone}>
          {state}
          {waiting ? t(`, ${count(waiting)} waiting`, `, ${count(waiting)} wartend`) : ''}
        </State>
      </span>
      {beyond.length > 0 && [
        <span class="stem" />,
        <ul>
          {beyond.map((next) => (
            <Branch place={next} all={rest} />
          ))}
        </ul>,
      ]}
    </li>
  );
}

/** This site, and the way that a message takes from it to each other. */
export function Network({ caller: { site }, situation }: { caller: Caller; situation: Situation }) {
  const states: [Tone, string][] = [
    ['good', t('serving', 'in Betrieb')],
    ['warn', t('starting', 'startet')],
    ['bad', t('not serving', 'gestört')],
  ];
  const [tone, state] = states[situation.status] ?? ['bad', '?'];
  const all = placesOf(situation, site.oid);
  return (
    <Card title={t('Sites and partners', 'Standorte und Partner')}>
      <ul class="map">
        <Branch place={{ oid: site.oid, kind: t('This site', 'Hier'), tone, state }} all={all} />
      </ul>
      {all.length === 0 && (
        <p class="quiet">
          {t('It stands alone. Link it under Partners.', 'Er steht allein. Verbinden Sie ihn unter Partner.')}
        </p>
      )}
    </Card>
  );
}
