/** SQL for: the OID lies within one of the `roots`, a text array; or that is null. */
export function within(oid: string, roots: string): string {
  return `(${roots}::text[] IS NULL OR EXISTS (SELECT FROM unnest(${roots}::text[]) root WHERE starts_with(${oid} || '.', root || '.')))`;
}
