import { MAX_FINDINGS } from './limits';
import { type Element, pathOf } from './xml/element';

export interface Finding {
  severity: 'error' | 'warning';
  /** A path such as `alert/info[2]/severity`; empty for the document as a whole. */
  place: string;
  line?: number;
  column?: number;
  /** What is expected there. Never the document's text, which may hold personal data. */
  cause: string;
}

/** `below` names an attribute of the element, or a child that it lacks. `offset` counts in the decoded text. */
export interface Spot {
  element?: Element;
  below?: string;
  offset?: number;
}

type Entry = Spot & Pick<Finding, 'severity' | 'cause'>;

/** Collects what the checks find. Paths and lines are worked out only for the findings that are shown. */
export class Findings {
  private readonly kept: Record<Finding['severity'], Entry[]> = { error: [], warning: [] };
  private count = 0;

  constructor(private readonly strict: boolean) {}

  get valid(): boolean {
    return this.kept.error.length === 0;
  }

  error(spot: Spot, cause: string): void {
    this.add('error', spot, cause);
  }

  /** For what the official schema refuses and senders do all the same. */
  tolerate(spot: Spot, cause: string): void {
    this.add(this.strict ? 'error' : 'warning', spot, cause);
  }

  /** For what the official schema accepts. */
  warn(spot: Spot, cause: string): void {
    this.add('warning', spot, cause);
  }

  /** In the order of the text. Where there are too many, warnings give way to errors. */
  list(text: string): Finding[] {
    const room = this.count > MAX_FINDINGS ? MAX_FINDINGS - 1 : MAX_FINDINGS;
    const locate = locator(text);
    const shown = [...this.kept.error, ...this.kept.warning]
      .slice(0, room)
      .sort((a, b) => (a.offset ?? -1) - (b.offset ?? -1))
      .map(({ severity, element, below, offset, cause }): Finding => {
        const place = element ? pathOf(element, below) : '';
        return { severity, place, ...(offset !== undefined && locate(offset)), cause };
      });
    if (this.count <= room) return shown;
    return [...shown, { severity: 'warning', place: '', cause: `${this.count - room} more findings are not shown` }];
  }

  private add(severity: Finding['severity'], spot: Spot, cause: string): void {
    this.count++;
    const kept = this.kept[severity];
    if (kept.length < MAX_FINDINGS) kept.push({ offset: spot.element?.offset, ...spot, severity, cause });
  }
}

/** Turns ascending offsets into lines and columns, in one pass over the text. */
function locator(text: string): (offset: number) => { line: number; column: number } {
  let [at, line, lineStart] = [0, 1, 0];
  return (offset) => {
    for (; at < offset; at++) {
      if (text[at] === '\n' || (text[at] === '\r' && text[at + 1] !== '\n')) [line, lineStart] = [line + 1, at + 1];
    }
    return { line, column: offset - lineStart + 1 };
  };
}

export function firstError(findings: Finding[]): string {
  const { line, place, cause } = findings.find(({ severity }) => severity === 'error') ?? {};
  return [line && `line ${line}`, place, cause].filter(Boolean).join(': ');
}
