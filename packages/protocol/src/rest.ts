// One table of operations describes a REST API. Its routes, its OpenAPI document and its typed calls all come from that.
import { type Static, type TObject, type TSchema, Type } from '@sinclair/typebox';

export interface Operation {
  method: 'GET' | 'PUT' | 'POST' | 'DELETE';
  path: string;
  summary: string;
  /** Those that the path does not name are in the query. */
  parameters?: TObject;
  /** JSON; or CSV, where the schema is that of a text. */
  body?: TSchema;
  /** Without one, the answer is 204. */
  answer?: TSchema;
  /** It needs no token. */
  isPublic?: boolean;
}

/** The type of an operation's parameters, body or answer. */
export type PartOf<Described, Part extends 'parameters' | 'body' | 'answer'> =
  Described extends Record<Part, infer Schema extends TSchema> ? Static<Schema> : undefined;

/** RFC 9457. */
export const Problem = Type.Object({
  title: Type.String(),
  status: Type.Integer(),
  detail: Type.String(),
  code: Type.Optional(Type.String({ description: 'Names the cause for a program.' })),
});

export function pathParameters({ path }: Operation): string[] {
  return [...path.matchAll(/\{(\w+)\}/g)].map(([, name = '']) => name);
}

export function takesCsv({ body }: Operation): boolean {
  return body?.type === 'string';
}

/** The path and query of a call. */
export function pathOf(operation: Operation, parameters: object): string {
  const given = Object.entries(parameters).flatMap(([name, value]) =>
    [value ?? []].flat().map((one) => [name, String(one)] as [string, string]),
  );
  const values = new Map(given);
  const query = new URLSearchParams(given.filter(([name]) => !pathParameters(operation).includes(name))).toString();
  const path = operation.path.replace(/\{(\w+)\}/g, (_, name: string) => encodeURIComponent(values.get(name) ?? ''));
  return query ? `${path}?${query}` : path;
}
