export interface Name {
  namespace: string;
  /** Without its prefix. */
  name: string;
}

export interface Element extends Name {
  /** Without the declarations of namespaces. */
  attributes: (Name & { value: string })[];
  /** The namespaces that it declares, by their prefixes. */
  declared: Record<string, string>;
  children: Element[];
  /** All the text that stands directly in it. */
  text: string;
  parent?: Element;
  /** Of its `<`. */
  offset: number;
  /** Of what follows its start tag, and of what follows its end tag. */
  contentOffset: number;
  endOffset: number;
}

const MAX_NAME_SHOWN = 40;
const ESCAPES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;', '\r': '&#13;' };

/** Such as `alert/info[2]/severity`. An element is numbered only where a sibling has its name. */
export function pathOf(element: Element, below?: string): string {
  const steps = below === undefined ? [] : [shorten(below)];
  for (let step: Element | undefined = element; step; step = step.parent) {
    const { name } = step;
    const namesakes = step.parent?.children.filter((sibling) => sibling.name === name) ?? [];
    steps.unshift(shorten(name) + (namesakes.length > 1 ? `[${namesakes.indexOf(step) + 1}]` : ''));
  }
  return steps.join('/');
}

function shorten(name: string): string {
  return name.length > MAX_NAME_SHOWN ? `${name.slice(0, MAX_NAME_SHOWN)}…` : name;
}

/** The parts of a text between XML's white space, which is fewer characters than JavaScript's. */
export function words(text: string): string[] {
  return text.match(/[^ \t\r\n]+/g) ?? [];
}

export function isBlank(text: string): boolean {
  return !/[^ \t\r\n]/.test(text);
}

/** As the text of an element or attribute. What XML cannot hold becomes U+FFFD. */
export function escapeXml(text: string): string {
  return text
    .replace(/[^\t\n\r -\uD7FF\uE000-\uFFFD\u{10000}-\u{10FFFF}]/gu, '\uFFFD')
    .replace(/[&<>"\r]/g, (char) => ESCAPES[char] ?? char);
}
