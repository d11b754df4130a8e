export interface Name {
  namespace: string;
  /** Without its prefix. */
  name: string;
}

export interface Element extends Name {
  /** Without the declarations of namespaces. */
  attributes: Name[];
  children: Element[];
  /** All the text that stands directly in it. */
  text: string;
  parent?: Element;
  /** Of its `<`. */
  offset: number;
}

const MAX_NAME_SHOWN = 40;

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
