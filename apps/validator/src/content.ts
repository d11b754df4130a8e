import { charsetOf, checkXml } from '@meldeweg/formats';
import { type Content, messageTypeOf, payloadBytes, type Verdict } from '@meldeweg/protocol';
import { decodeText } from '@meldeweg/service';
import type { Catalogue } from './catalogue';

/** These types promise a format. Under any other, XML is judged by its root element. */
const XML_TYPES = ['cap', 'emsi'];

/** Checks a VIDaL payload. One for which there is no check is not valid, since nothing can be said for it. */
export function checkContent(content: Content & { strict: boolean }, catalogue: Catalogue): Verdict {
  const mediaType = content.contentType.replace(/;.*/s, '').trim().toLowerCase();
  const type = messageTypeOf(content);
  if (/[/+]xml$/.test(mediaType)) {
    const document = content.encoding === 'base64' ? payloadBytes(content) : content.payload;
    const verdict = checkXml(document, { strict: content.strict, charset: charsetOf(content.contentType) });
    const isOther = XML_TYPES.includes(content.type) && verdict.format?.startsWith(content.type) === false;
    return isOther ? invalid(`it is ${verdict.format}, but its type is ${content.type}`, verdict.format) : verdict;
  }
  if (!type || (mediaType !== 'application/json' && mediaType !== 'application/jose'))
    return invalid('the site can check CAP and EMSI as XML, and JSON of the type <app>/<message>; this is neither');

  const format = `${type.appId}/${type.appVersion}/${type.schemaId}`;
  const data = decodeText(payloadBytes(content), 'windows-1252') ?? '';
  const refusal = catalogue.check({ ...type, contentType: mediaType, data });
  if (refusal) return invalid(refusal.message, format);
  const unread = { severity: 'warning', place: '', cause: 'it is encrypted, so its content was not checked' } as const;
  return { format, valid: true, findings: mediaType === 'application/jose' ? [unread] : [] };
}

function invalid(cause: string, format?: string): Verdict {
  return { format, valid: false, findings: [{ severity: 'error', place: '', cause }] };
}
