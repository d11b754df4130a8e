import type { Directory, SiteFile } from '@meldeweg/service';
import type { Quota } from '@meldeweg/store';

/** A local recipient's own limits stand over the site's. */
export function quotaFor(oid: string, directory: Directory, { limits }: SiteFile): Quota {
  const owner = directory.addresses.ownerOf(oid);
  const own = owner === undefined ? undefined : directory.quotaOf(owner);
  return own ? { ...limits, ...own } : limits;
}
