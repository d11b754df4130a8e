import { describeFaults, schemaCompiler } from '@meldeweg/protocol';

/** One requirement, and how it is tried. `run` throws `Unmet` or `Untried`. */
export interface Check<Bench> {
  /** Of UCRI2 2.0.0. */
  section: string;
  title: string;
  /** Where the standard leaves it open, and Meldeweg has decided. Not meeting it is no failure. */
  isAdvice?: boolean;
  /** It waits for one of the standard's timers. */
  isSlow?: boolean;
  run(bench: Bench): unknown;
}

export interface Result {
  api: 'client' | 'p2p';
  section: string;
  title: string;
  outcome: 'passed' | 'failed' | 'advice' | 'skipped';
  detail?: string;
  seconds: number;
}

export class Unmet extends Error {}
export class Untried extends Error {}

export function demand(holds: unknown, otherwise: string): asserts holds {
  if (!holds) throw new Unmet(otherwise);
}

export function given<Value>(value: Value | undefined | false, need: string): Value {
  if (value === undefined || value === false) throw new Untried(`it needs ${need}`);
  return value;
}

const schemas = schemaCompiler({ meta: false, validateSchema: false, verbose: true });

export function demandShape(schema: object, value: unknown, what: string): void {
  demand(schemas.validate(schema, value), `${what}: ${schemas.errors && describeFaults(schemas.errors)}`);
}
