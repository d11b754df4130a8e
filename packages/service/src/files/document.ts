import { dirname, resolve } from 'node:path';
import { formatPath, schemaCompiler, schemaFault } from '@meldeweg/protocol';
import type { Static, TSchema } from '@sinclair/typebox';
import {
  type Document,
  isAlias,
  isMap,
  isNode,
  isPair,
  isScalar,
  isSeq,
  LineCounter,
  parseDocument,
  visit,
} from 'yaml';
import { messageOf, SetupError } from '../errors';
import { readTextFile } from './text';

export type KeyPath = readonly (string | number)[];
export interface Fault {
  path: KeyPath;
  cause: string;
}

const FAULTS_SHOWN = 20;

/** A YAML or JSON file that a person wrote, checked against a schema, which can point at any of its keys. */
export class SettingsDocument<Schema extends TSchema> {
  readonly value: Static<Schema>;
  private readonly lines = new LineCounter();
  private readonly yaml: Document;

  constructor(
    readonly file: string,
    schema: Schema,
  ) {
    const text = readTextFile(file).replace(/\r\n?/g, '\n');
    // Pretty errors quote the line, which may hold a secret.
    this.yaml = parseDocument(text, { lineCounter: this.lines, merge: true, prettyErrors: false });
    const syntax = syntaxFault(this.yaml);
    if (syntax) {
      const { line, col } = this.lines.linePos(syntax.offset);
      const key = /^[\s-]*"?([\w$-]+)"?\s*:/.exec(text.split('\n')[line - 1] ?? '')?.[1];
      throw new SetupError(`${file}, line ${line}, column ${col}: ${key ? `at ${key}: ` : ''}${syntax.cause}`);
    }
    keepTextAsTyped(this.yaml, keysOfOtherTypes(schema));
    try {
      this.value = this.yaml.toJS({ maxAliasCount: 100_000 }) as unknown;
    } catch (error) {
      throw new SetupError(`${file}, line 1: its aliases and merges cannot be resolved: ${messageOf(error)}`);
    }

    this.check([], this.value, schema);
  }

  /** Checks a part of the file that its own schema leaves open. Numbers and flags in it have been read as text. */
  part<Part extends TSchema>(at: KeyPath, value: unknown, schema: Part): Static<Part> {
    const copy = structuredClone(value);
    this.check(at, copy, schema, true);
    return copy;
  }

  private check(at: KeyPath, value: unknown, schema: TSchema, coerceTypes = false): void {
    const compiler = schemaCompiler({
      allErrors: true,
      verbose: true,
      meta: false,
      validateSchema: false,
      coerceTypes,
    });
    // The check runs once: optimising it would take longer than compiling and running it.
    compiler.opts.code.optimize = 0;
    const isValid = compiler.compile(narrowed(schema, value));
    if (isValid(value)) return;
    throw this.error(
      (isValid.errors ?? []).map((error) => {
        const { path: below, cause } = schemaFault(error);
        const path = [...at, ...below];
        const parent = error.parentSchema as { properties?: object };
        if (error.keyword === 'additionalProperties') {
          // In { … } a comma ends an unquoted secret, whose rest then looks like a key without a value.
          if (
            (error.data as Record<string, unknown>)[path.at(-1) ?? ''] === null &&
            'secret' in (error.data as object)
          ) {
            return {
              path: [...path.slice(0, -1), 'secret'],
              cause: 'stands beside a key without a value; quote a secret that holds a comma',
            };
          }
          return { path, cause: `${cause}; known here: ${Object.keys(parent.properties ?? {}).join(', ')}` };
        }
        return { path, cause };
      }),
    );
  }

  /** A path named in the file, which counts from the file's folder. */
  resolve(path: string): string {
    return resolve(dirname(this.file), path);
  }

  error(faults: Fault[]): SetupError {
    const lines = faults
      .slice(0, FAULTS_SHOWN)
      .map(({ path, cause }) => ({ line: this.lineOf(path), text: `${formatPath(path) || 'the file'} ${cause}` }))
      .sort((a, b) => a.line - b.line)
      .map(({ line, text }) => `${this.file}, line ${line}: ${text}`);
    if (faults.length > FAULTS_SHOWN) lines.push(`and ${faults.length - FAULTS_SHOWN} more`);
    return new SetupError([...new Set(lines)].join('\n'));
  }

  /** The line of a key; for a missing one, that of the nearest key above it. */
  private lineOf(path: KeyPath): number {
    let node: unknown = this.yaml.contents;
    let offset = this.yaml.contents?.range?.[0] ?? 0;
    for (const key of path) {
      if (isAlias(node)) node = node.resolve(this.yaml);
      const pair = isMap(node)
        ? node.items.find((item) => isScalar(item.key) && String(item.key.value) === String(key))
        : undefined;
      node = isSeq(node) ? node.items[Number(key)] : pair?.value;
      const place = pair?.key ?? node;
      if (!isNode(place)) break;
      offset = place.range?.[0] ?? offset;
    }
    return Math.max(1, this.lines.linePos(offset).line);
  }
}

/** The parser's first complaint, cut off where it begins to quote the file. */
function syntaxFault(yaml: Document): { offset: number; cause: string } | undefined {
  const [first] = [...yaml.errors, ...yaml.warnings];
  if (first) return { offset: first.pos[0], cause: first.message.replace(/:? ["!&*].*$|: .*$/s, '') };
  const anchors = new Set<string | undefined>();
  let offset: number | undefined;
  visit(yaml, {
    Node(_, node) {
      if (!isAlias(node)) anchors.add(node.anchor);
      else if (!anchors.has(node.source)) offset ??= node.range?.[0];
    },
  });
  return offset === undefined ? undefined : { offset, cause: 'the alias has no anchor; quote text that starts with *' };
}

/** YAML reads `1.10` as the number 1.1 and `007` as 7. Unless a key takes a number or a flag, its text is what counts. */
function keepTextAsTyped(yaml: Document, otherTypes: Set<string>): void {
  visit(yaml, {
    Scalar(_, scalar, ancestors) {
      if (typeof scalar.value !== 'number' && typeof scalar.value !== 'boolean') return;
      const parent = ancestors.at(-1);
      if (isPair(parent) && isScalar(parent.key) && otherTypes.has(String(parent.key.value))) return;
      scalar.value = scalar.source;
    },
  });
}

function keysOfOtherTypes(schema: unknown, keys = new Set<string>()): Set<string> {
  if (typeof schema !== 'object' || schema === null) return keys;
  for (const [key, member] of Object.entries(schema as Record<string, { type?: unknown } | null>)) {
    if (['integer', 'number', 'boolean'].includes(member?.type as string)) keys.add(key);
    keysOfOtherTypes(member, keys);
  }
  return keys;
}

/** Without the schemas of the sections that are not there, which take most of a start's time to compile. */
function narrowed(schema: TSchema, value: unknown): TSchema {
  const properties = schema.properties as Record<string, TSchema> | undefined;
  if (!properties || typeof value !== 'object' || value === null) return schema;
  const kept = Object.entries(properties).map(([key, part]) => [
    key,
    key in value ? narrowed(part, (value as Record<string, unknown>)[key]) : true,
  ]);
  return { ...schema, properties: Object.fromEntries(kept) as object };
}
