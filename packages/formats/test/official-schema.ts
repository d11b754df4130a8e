// Reads an XSD twice: libxml2 judges by it, and a plain outline of it drives the making of documents. Neither knows the
// product's tables.
import { pathToFileURL } from 'node:url';
import { constants, runInThisContext } from 'node:vm';
import { SaxesParser } from 'saxes';

/** libxml2-wasm can only be imported, which jest's own loader cannot do. */
export function loadLibxml() {
  const url = pathToFileURL(require.resolve('libxml2-wasm')).href;
  const options = { importModuleDynamically: constants.USE_MAIN_CONTEXT_DEFAULT_LOADER };
  return runInThisContext(`import(${JSON.stringify(url)})`, options);
}

export function judgeBy({ XmlDocument, XmlValidateError, XsdValidator }, xsd) {
  const validator = XsdValidator.fromDoc(XmlDocument.fromBuffer(xsd));
  return (xml) => {
    const document = XmlDocument.fromString(xml);
    try {
      validator.validate(document);
      return true;
    } catch (error) {
      if (error instanceof XmlValidateError) return false;
      throw error;
    } finally {
      document.dispose();
    }
  };
}

function readNodes(xsd) {
  const open = [{ nodes: [] }];
  const parser = new SaxesParser();
  parser.on('opentag', ({ name, attributes }) => {
    const node = { ...attributes, kind: local(name), nodes: [] };
    open.at(-1).nodes.push(node);
    open.push(node);
  });
  parser.on('closetag', () => open.pop());
  parser.write(xsd.toString()).close();
  return open[0].nodes[0];
}

const local = (name) => name?.split(':').at(-1);
const below = (node, kind) => node?.nodes.find((child) => child.kind === kind);

/** The root as `{ name, least, most }` with either `children`, or `type`, `codes` and `bounds`. */
export function outlineOf(xsd) {
  const schema = readNodes(xsd);
  const named = (kind, name) => schema.nodes.find((node) => node.kind === kind && node.name === local(name));
  const outline = (use) => {
    const element = use.ref ? named('element', use.ref) : use;
    const head = { name: element.name, least: Number(use.minOccurs ?? 1), most: use.maxOccurs === 'unbounded' ? 2 : 1 };
    const sequence = below(below(element, 'complexType') ?? named('complexType', element.type), 'sequence');
    if (sequence) return { ...head, children: sequence.nodes.filter(({ kind }) => kind === 'element').map(outline) };
    const restriction = below(below(element, 'simpleType'), 'restriction');
    const facets = (kinds) =>
      (restriction?.nodes ?? []).filter(({ kind }) => kinds.test(kind)).map(({ value }) => value);
    return {
      ...head,
      type: local(restriction?.base ?? element.type),
      codes: facets(/enumeration|pattern/).filter((code) => !code.includes('\\')),
      bounds: facets(/ength|Inclusive/).map(Number),
    };
  };
  return { namespace: schema.targetNamespace, root: outline(below(schema, 'element')) };
}
