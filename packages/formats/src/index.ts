export { checkXml, readXml, type XmlFormat } from './check-xml';
export { charsetOf, hasUtf8Sequence, mixedEncodings, shownEncoding } from './encoding';
export { type Finding, firstError } from './findings';
export { type Element, escapeXml } from './xml/element';
