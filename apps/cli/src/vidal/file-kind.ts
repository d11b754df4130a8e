import { isUtf8 } from 'node:buffer';
import { parseJson } from '@meldeweg/protocol';
import { decodeText } from '@meldeweg/service';

/** Guesses a message's type and content type from its bytes. The site does the checking. */
export function kindOf(bytes: Buffer): { type: string; contentType: string } {
  const text = decodeText(bytes) ?? bytes.toString('latin1');
  const root = rootElement(text)?.toLowerCase();
  if (root === 'alert' && text.includes('urn:oasis:names:tc:emergency:cap')) {
    return { type: 'cap', contentType: 'application/cap+xml' };
  }
  if (root) return { type: root === 'emsi' || root === 'tso_2_0' ? 'emsi' : 'xml', contentType: 'application/xml' };
  if (!isUtf8(bytes) || bytes.includes(0)) return { type: 'file', contentType: 'application/octet-stream' };
  if (/^\s*[[{]/.test(text) && 'value' in parseJson(text)) return { type: 'json', contentType: 'application/json' };
  return { type: 'text', contentType: 'text/plain; charset=utf-8' };
}

/** Its local name. */
function rootElement(text: string): string | undefined {
  const prolog = /\s+|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>]*>/sy;
  let end = 0;
  while (prolog.test(text)) end = prolog.lastIndex;
  return /^<(?:[\w.-]+:)?([A-Za-z_][\w.-]*)[\s/>]/.exec(text.slice(end))?.[1];
}
