export { checkXml, type XmlFormat } from './check-xml';
export type { Finding } from './findings';
