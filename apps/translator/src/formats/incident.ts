import { Declined } from '@meldeweg/endpoint';
import { derivedId } from '@meldeweg/protocol';
import type { AppData } from '@meldeweg/schemas';
import { codeOf, type Field, joined, pointOf, type Report, textOf, timeOf, type Writing } from './report';
import type { Part } from './source';

const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i;

/** The persons in an incident go into no other format. */
export function readIncident(incident: Part): Report {
  const location = incident.at('missionLocation');
  const at = (...paths: string[]) =>
    joined(
      paths.map((path) => textOf(location?.at(path))),
      ' ',
    );
  const coordinate = location?.at('coordinate');
  const place = [
    at('object/name'),
    at('address/street', 'address/houseNumber'),
    at('address/postalCode', 'address/city'),
  ];
  return {
    incidentId: textOf(incident.at('sharedIncidentId')),
    sent: timeOf(incident.at('sentByDispatcherAt'), 'Z'),
    isUrgent: codeOf(incident.at('flashingLights'), { true: true as const }),
    title: textOf(incident.at('issue')),
    description: textOf(incident.at('additionalInformation')),
    keywords: (incident.at('classifications')?.parts ?? []).flatMap((keyword) => textOf(keyword) ?? []),
    began: timeOf(incident.at('startTimestamp'), 'Z'),
    place: joined([...place, at('address/cityDistrict'), at('address/country'), at('additionalInformation')], ', '),
    point: coordinate && pointOf(coordinate.at('lat')?.text, coordinate.at('lon')?.text, [coordinate]),
  };
}

/** UCRI2 has no member for an exercise or a cancellation, which must not pass for a new incident. So the issue says it. */
export function writeIncident(report: Report, writing: Writing): string {
  const unless = (usual: string, field: Field | undefined) =>
    (writing.take(field) ?? usual) === usual ? [] : `[${field?.value}]`;
  const [coordinate, place] = [writing.take(report.point), writing.take(report.place)];
  if (!coordinate && !place) throw new Declined('invalid', 'an incident needs a place, and the original names none');
  const sharedId = writing.takeIf(report.incidentId, UUID);
  const otherId = sharedId ? undefined : writing.take(report.incidentId ?? report.messageId);
  const keywords = report.keywords.flatMap((keyword) => writing.take(keyword) ?? []);
  const incident: AppData<'incident_transfer', '1.0', 'incident'> = {
    sharedIncidentId:
      sharedId ??
      writing.assume('/sharedIncidentId', otherId ? derivedId(report.sender?.value ?? '', otherId) : writing.madeId),
    sentByDispatcherAt:
      writing.take(report.sent)?.toISOString() ?? writing.assume('/sentByDispatcherAt', new Date().toISOString()),
    internalId: otherId,
    issue:
      [unless('Actual', report.status), unless('Alert', report.kind), writing.take(report.title) ?? []]
        .flat()
        .join(' ') || undefined,
    additionalInformation: writing.take(report.description),
    classifications: keywords.length > 0 ? keywords : undefined,
    startTimestamp: writing.take(report.began)?.toISOString(),
    missionLocation: coordinate
      ? { coordinate, additionalInformation: place }
      : { address: { street: writing.assume('/missionLocation/address/street', place ?? '') } },
  };
  return JSON.stringify(incident);
}
