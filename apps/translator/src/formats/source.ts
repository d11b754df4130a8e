// A document as a tree that remembers which of its parts have been carried over.
import type { Element } from '@meldeweg/formats';

export class Part {
  isKept = false;

  constructor(
    readonly name: string,
    readonly path: string,
    readonly text: string,
    readonly parts: Part[],
  ) {}

  /** The first at a path of names. */
  at(path: string): Part | undefined {
    return path.split('/').reduce<Part | undefined>((part, name) => part?.parts.find((one) => one.name === name), this);
  }

  all(name: string): Part[] {
    return this.parts.filter((part) => part.name === name);
  }

  /** What holds anything and has not been kept. A part of which nothing is kept is named as a whole. */
  dropped(): string[] {
    if (this.isKept) return [];
    if (this.path && !this.hasKept()) return this.holdsText() ? [this.path] : [];
    return this.parts.flatMap((part) => part.dropped());
  }

  private hasKept(): boolean {
    return this.isKept || this.parts.some((part) => part.hasKept());
  }

  private holdsText(): boolean {
    return this.text !== '' || this.parts.some((part) => part.holdsText());
  }
}

/** Paths are JSON pointers. */
export function fromJson(value: unknown, name = '', path = ''): Part {
  if (typeof value !== 'object' || value === null) return new Part(name, path, String(value).trim(), []);
  return new Part(
    name,
    path,
    '',
    Object.entries(value).map(([key, member]) => fromJson(member, key, `${path}/${key}`)),
  );
}

/** Paths are such as `alert/info[2]/severity`. */
export function fromXml({ name, text, children }: Element, path = name): Part {
  const counts = new Map<string, number>();
  const numbers = children.map((child) => counts.set(child.name, (counts.get(child.name) ?? 0) + 1).get(child.name));
  const parts = children.map((child, index) =>
    fromXml(child, `${path}/${child.name}${counts.get(child.name) === 1 ? '' : `[${numbers[index]}]`}`),
  );
  return new Part(name, path, text.trim(), parts);
}
