// How an incident becomes an alarm.
import { matchesPattern } from '@meldeweg/protocol';
import type { AlarmData, AppData } from '@meldeweg/schemas';
import { messageOf, type SiteFile } from '@meldeweg/service';
import Mustache from 'mustache';

const USUAL_TEXT = '{{keywords}} {{issue}} {{address}} {{missionLocation.object.name}} {{additionalInformation}}';
const MAX_TEXT = 4000;

type Incident = AppData<'incident_transfer', '1.0', 'incident'>;

export function checkRules({ alarmRules, document }: SiteFile): void {
  for (const [index, { text = '' }] of alarmRules.entries()) {
    try {
      Mustache.parse(text);
    } catch (error) {
      throw document.error([{ path: ['alarmRules', index, 'text'], cause: `is no template: ${messageOf(error)}` }]);
    }
  }
}

/** The units of all rules that fit, and the text of the first of them that has one. Nothing if none fits. */
export function alarmFor(
  incident: Incident,
  source: string,
  rules: SiteFile['alarmRules'],
): AlarmData<'alarm'> | undefined {
  const { sharedIncidentId, classifications = [], missionLocation } = incident;
  const { postalCode, city, cityDistrict, street, houseNumber } = missionLocation.address ?? {};
  const fitting = rules.filter(
    (rule) =>
      (rule.from?.some((pattern) => matchesPattern(pattern, source)) ?? true) &&
      isAnyOf(rule.classifications, classifications) &&
      isAnyOf(rule.places, [postalCode, city, cityDistrict]),
  );
  if (fitting.length === 0) return undefined;
  const { lat, lon } = missionLocation.coordinate ?? {};
  const address =
    street === undefined
      ? `${lat} ${lon}`
      : [
          [street, houseNumber],
          [city, cityDistrict],
        ]
          .map((line) => line.join(' ').trim())
          .filter(Boolean)
          .join(', ');
  const view = { ...incident, keywords: classifications.join(' '), address };
  const template = fitting.find(({ text }) => text)?.text ?? USUAL_TEXT;
  const rendered =
    Mustache.render(template, view, {}, { escape: String })
      .replace(/[^\S\n]+/g, ' ')
      .trim() || address;
  const text = rendered.length > MAX_TEXT ? `${rendered.slice(0, MAX_TEXT - 3)}...` : rendered;
  return { units: [...new Set(fitting.flatMap(({ units }) => units))], text, sharedIncidentId };
}

function isAnyOf(wanted: string[] | undefined, given: (string | undefined)[]): boolean {
  const plain = (text: string) => text.normalize('NFC').trim().toLowerCase();
  const fits = (pattern: string, word: string) =>
    pattern.endsWith('*') ? word.startsWith(pattern.slice(0, -1)) : word === pattern;
  return (
    wanted?.some((pattern) => given.some((word) => word !== undefined && fits(plain(pattern), plain(word)))) ?? true
  );
}
