export { charsetOf, checkXml, firstError, readXml, type XmlFormat } from './check-xml';
export type { Finding } from './findings';
export { type Element, escapeXml } from './xml/element';
