// What the text of CAP demands and its schema cannot say. These are warnings even in strict mode, whose verdict is the
// schema's.
import type { Findings } from '../findings';
import type { Value } from '../grammar';
import { isDecimal } from '../values/numbers';
import { collapse } from '../values/text';
import { dateTime } from '../values/time';
import { hasScheme } from '../values/uri';
import { type Element, isBlank, words } from '../xml/element';
import type { CapVersion } from './grammar';
import { circle, polygon } from './shapes';

function should(holds: (given: string) => boolean, cause: string): Value {
  return (given) => (holds(given) ? undefined : `should ${cause}`);
}

function isReference(entry: string): boolean {
  const [sender, identifier, sent = '', fourth] = entry.split(',', 4);
  return Boolean(sender && identifier) && fourth === undefined && dateTime(sent) === undefined;
}

const token = should((given) => /^[^\s,<&]+$/.test(given), 'be one word without commas, < or &');
const withOffset = should((given) => /[+-]\d\d:\d\d$/.test(collapse(given)), 'end with an offset such as +01:00');
const feet = should((given) => isDecimal(collapse(given)), 'be a number of feet');

const IN_BOTH: Record<string, Value> = {
  identifier: token,
  sender: token,
  references: should((given) => words(given).every(isReference), 'be sender,identifier,sent; several apart by spaces'),
  web: should(hasScheme, 'be a full address, such as https://example.org/warning'),
  derefUri: should((given) => /^[a-z\d+/\s]*(?:=\s*){0,2}$/i.test(given), 'be Base64'),
  polygon,
  circle,
};
/** The schema of 1.2 demands these itself. */
const IN_1_1 = {
  sent: withOffset,
  effective: withOffset,
  onset: withOffset,
  expires: withOffset,
  altitude: feet,
  ceiling: feet,
};

const TEXTS: Record<CapVersion, Map<string, Value>> = {
  '1.1': new Map(Object.entries({ ...IN_BOTH, ...IN_1_1 })),
  '1.2': new Map(Object.entries(IN_BOTH)),
};

/** Within an element, a child that is needed `when` another is there or, with `is`, has one of some values. */
const CONDITIONS: { within: string; needed: string; when: string; is?: string[] }[] = [
  { within: 'alert', needed: 'restriction', when: 'scope', is: ['Restricted'] },
  { within: 'alert', needed: 'addresses', when: 'scope', is: ['Private'] },
  { within: 'alert', needed: 'references', when: 'msgType', is: ['Update', 'Cancel', 'Ack', 'Error'] },
  { within: 'area', needed: 'altitude', when: 'ceiling' },
];

export function checkCapRules(parent: Element, version: CapVersion, findings: Findings): void {
  const children = parent.children.filter(({ namespace }) => namespace === parent.namespace);
  // Senders write an empty element for one that they do not use.
  const filled = (wanted: string) => children.find(({ name, text }) => name === wanted && !isBlank(text));

  for (const { within, needed, when, is } of CONDITIONS) {
    const reason = parent.name === within && filled(when);
    if (!reason || (is && !is.includes(reason.text)) || filled(needed)) continue;
    findings.warn(
      { element: parent, below: needed },
      `should be given where ${when} is ${is?.join(' or ') ?? 'given'}`,
    );
  }
  for (const element of children) {
    const rule = TEXTS[version].get(element.name);
    const cause = rule && (rule === token || !isBlank(element.text)) && rule(element.text);
    if (cause) findings.warn({ element }, cause);
    if (element.children.length > 0) checkCapRules(element, version, findings);
  }
}
