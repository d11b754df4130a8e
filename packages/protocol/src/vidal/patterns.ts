// OID patterns, for addresses and for rights alike (3.8.4, 3.8.6).
import { Type } from '@sinclair/typebox';
import { isWithin, MAX_OID_LENGTH } from '../oid';

export const OidPattern = Type.String({
  pattern: '^(?:\\*|[0-9]+(?:\\.[0-9]+)*(?:\\.\\*)?)$',
  maxLength: MAX_OID_LENGTH + 2,
  expected: 'an OID, an OID followed by .* for it and all below it, or "*" for all',
});

/** The OID at the top of a wildcard's subtree; nothing for any other address. */
export function wildcardRoot(address: string): string | undefined {
  return address.endsWith('.*') ? address.slice(0, -2) : undefined;
}

/** `1.2.7.6.*` matches 1.2.7.6 and all below it, but neither 1.2.7.60 nor 1.2.7. */
export function matchesPattern(pattern: string, oid: string): boolean {
  const root = wildcardRoot(pattern);
  return root === undefined ? pattern === oid || pattern === '*' : isWithin(oid, root);
}
