import { codeOf, degrees, joined, pointOf, type Report, textOf, timeOf, type Writing } from './report';
import type { Part } from './source';
import { writeXml } from './write-xml';

const TOKEN = /^[^\s,<&]+$/;

const asThemselves = <const Word extends string>(...words: Word[]) =>
  Object.fromEntries(words.map((word) => [word, word]));
const capTime = (time: Date) => `${time.toISOString().slice(0, 19)}-00:00`;

/** Of its first info and that one's first area. A circle is no point, so its centre counts while its radius is dropped. */
export function readCap(alert: Part): Report {
  const info = alert.at('info');
  const circle = info?.at('area/circle');
  const [lat, lon, radius] = circle?.text.split(/[,\s]+/) ?? [];
  const [event, headline] = [textOf(info?.at('event')), textOf(info?.at('headline'))];
  const codes = (info?.all('eventCode') ?? []).filter((code) => code.at('valueName')?.text === 'classification');
  return {
    messageId: textOf(alert.at('identifier')),
    incidentId: textOf(alert.at('incidents')),
    sent: timeOf(alert.at('sent')),
    sender: textOf(alert.at('sender')),
    senderName: textOf(info?.at('senderName')),
    status: codeOf(alert.at('status'), asThemselves('Actual', 'Exercise', 'System', 'Test', 'Draft')),
    kind: codeOf(alert.at('msgType'), asThemselves('Alert', 'Update', 'Cancel', 'Ack', 'Error')),
    isUrgent: codeOf(info?.at('urgency'), { Immediate: true as const }),
    title: event ?? headline,
    description: joined([event && headline, textOf(info?.at('description')), textOf(info?.at('instruction'))], '\n'),
    keywords: codes.flatMap((code) =>
      code.at('value')?.text ? { value: code.at('value')?.text ?? '', from: [code] } : [],
    ),
    began: timeOf(info?.at('onset')),
    place: textOf(info?.at('area/areaDesc')),
    point: circle && pointOf(lat, lon, Number(radius) === 0 ? [circle] : []),
  };
}

/** It is never `Public`: nothing in another format says that it may be. */
export function writeCap(report: Report, writing: Writing): string {
  const assume = (field: string, value: string) => writing.assume(`alert/${field}`, value);
  const [sent, began, point] = [writing.take(report.sent), writing.take(report.began), writing.take(report.point)];
  const place = writing.take(report.place);
  return writeXml('alert', 'urn:oasis:names:tc:emergency:cap:1.2', {
    identifier: writing.takeIf(report.messageId, TOKEN) ?? assume('identifier', writing.madeId),
    sender: writing.takeIf(report.sender, TOKEN) ?? assume('sender', `urn:oid:${writing.source}`),
    sent: sent ? capTime(sent) : assume('sent', capTime(new Date())),
    status: writing.take(report.status) ?? assume('status', 'Actual'),
    msgType: writing.take(report.kind) ?? assume('msgType', 'Alert'),
    scope: assume('scope', 'Restricted'),
    restriction: assume('restriction', 'For emergency services'),
    incidents: writing.takeIf(report.incidentId, /^\S+$/),
    info: {
      // Left out, it would mean American English.
      language: assume('info/language', 'und'),
      category: assume('info/category', 'Other'),
      event: writing.take(report.title ?? report.keywords[0]) ?? assume('info/event', 'Incident'),
      urgency: writing.take(report.isUrgent) ? 'Immediate' : assume('info/urgency', 'Unknown'),
      severity: assume('info/severity', 'Unknown'),
      certainty: assume('info/certainty', 'Unknown'),
      eventCode: report.keywords.map((keyword) => ({ valueName: 'classification', value: writing.take(keyword) })),
      onset: began && capTime(began),
      senderName: writing.take(report.senderName),
      description: writing.take(report.description),
      area: {
        areaDesc: place ?? (point && `${degrees(point.lat)},${degrees(point.lon)}`),
        circle: point && `${degrees(point.lat)},${degrees(point.lon)} 0`,
      },
    },
  });
}
