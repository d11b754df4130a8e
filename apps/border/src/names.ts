import type { EndpointSection } from '@meldeweg/service';

/** The table of figure 8: outside names and the platform's addresses, in both directions. */
export class Names {
  private readonly addresses: Map<string, string>;
  private readonly names: Map<string, string>;

  constructor({ systems, names = [] }: EndpointSection<'border'>) {
    const pairs = [...systems.map(({ name, oid }) => ({ name, address: oid })), ...names];
    this.addresses = new Map(pairs.map(({ name, address }) => [name, address]));
    this.names = new Map(pairs.toReversed().map(({ name, address }) => [address, name]));
  }

  addressOf(name: string): string | undefined {
    return this.addresses.get(name);
  }

  /** The first, where it has several. */
  nameOf(address: string): string | undefined {
    return this.names.get(address);
  }
}
