/** For each site, the neighbours with which it says that it has a working link. */
export type LinkState = ReadonlyMap<string, readonly string[]>;

/**
 * The shortest way from `from` to each site that can be reached, without `from` itself. A link counts only if both its
 * ends name it, so no site can draw traffic by its word alone. No way holds a site twice.
 */
export function routesFrom(from: string, links: LinkState): Map<string, string[]> {
  const routes = new Map<string, string[]>([[from, []]]);
  for (const [site, route] of routes) {
    for (const next of [...(links.get(site) ?? [])].sort())
      if (!routes.has(next) && links.get(next)?.includes(site)) routes.set(next, [...route, next]);
  }
  routes.delete(from);
  return routes;
}
