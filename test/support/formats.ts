// The official schemas of CAP and EMSI, and agencies' documents, are others' work and not part of this project.
// FORMATS_DIR names a folder with their `cap` and `emsi`.
import { existsSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { ROOT } from './files';
import { describeIf } from './standard';

export const FORMATS = resolve(ROOT, process.env.FORMATS_DIR ?? '../shared/formats');

export const describeWithFormats = (name, body) =>
  describeIf(existsSync(join(FORMATS, 'cap')), 'the CAP and EMSI files (FORMATS_DIR)')(name, body);

export const readFormat = (path): Buffer => readFileSync(join(FORMATS, path));

/** A valid alert of our own. Its severity stands on line 13, and `area` goes on line 17. */
export function capAlert({ version = '1.2', encoding = 'UTF-8', area = '', end = '' } = {}) {
  return `<?xml version="1.0" encoding="${encoding}"?>
<alert xmlns="urn:oasis:names:tc:emergency:cap:${version}">
  <identifier>ME-2026-17</identifier>
  <sender>leitstelle@example.org</sender>
  <sent>2026-03-01T08:15:00+01:00</sent>
  <status>Exercise</status>
  <msgType>Alert</msgType>
  <scope>Public</scope>
  <info>
    <category>Fire</category>
    <event>Großbrand</event>
    <urgency>Immediate</urgency>
    <severity>Severe</severity>
    <certainty>Observed</certainty>
    <area>
      <areaDesc>Ratingen-Süd</areaDesc>
      ${area}
    </area>
  </info>${end}
</alert>
`;
}

/** A valid TSO of our own. Its nationality must have two characters, so it fails where umlauts are misread. */
export const tsoReport = () => `<?xml version="1.0" encoding="UTF-8"?>
<TSO_2_0 xmlns="http://tacticalsituationobject.org/schemas/TSO/2_0">
  <CONTEXT><ID>17</ID><MODE>EXERCS</MODE><MSGTYPE>ALERT</MSGTYPE></CONTEXT>
  <EVENT><ID>17</ID></EVENT>
  <RESOURCE><RTYPE><CLASS>MAT/VEH</CLASS></RTYPE><NATIONALITY>ÖÄ</NATIONALITY></RESOURCE>
</TSO_2_0>
`;

export const SIGNATURE = '<Signature xmlns="http://www.w3.org/2000/09/xmldsig#" Id="a"><SignedInfo/></Signature>';
