const STRING = /"[^"\\]*(?:\\.[^"\\]*)*"/g;

/**
 * What `readYaml` would give, but far sooner, for JSON that leaves it nothing to do: no key stands twice, and numbers and
 * flags stand only under `otherTypes`. Nothing for any other text.
 */
export function readPlainJson(text: string, otherTypes: Set<string>): { value: unknown } | undefined {
  let keys = 0;
  const isPlain = (value: unknown, key?: string): boolean => {
    if (typeof value === 'string' || value === null) return true;
    if (typeof value !== 'object') return key !== undefined && otherTypes.has(key);
    if (Array.isArray(value)) return value.every((item) => isPlain(item));
    const members = Object.entries(value);
    keys += members.length;
    return members.every(([name, member]) => isPlain(member, name));
  };
  try {
    const value: unknown = JSON.parse(text);
    return isPlain(value) && keys === text.replace(STRING, '').split(':').length - 1 ? { value } : undefined;
  } catch {
    return undefined;
  }
}
