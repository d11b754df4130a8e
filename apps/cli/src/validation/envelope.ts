import { formatPath, Oid, schemaCompiler, schemaFault, SendRequest } from '@meldeweg/protocol';
import { Type } from '@sinclair/typebox';

const Received = Type.Object({
  ...Type.Omit(SendRequest, ['destinations']).properties,
  ...Type.Required(Type.Pick(SendRequest, ['messageId', 'sentDate', 'timeout'])).properties,
  destination: Oid,
  sequenceId: Type.Integer(),
});

/** One member is enough, so that an envelope which lacks the others is told so. */
export function looksLikeEnvelope(value: unknown): value is { payload?: unknown } {
  const isObject = typeof value === 'object' && value !== null;
  return isObject && ['payload', 'destinations', 'destination'].some((key) => key in value);
}

/** Checks an envelope as it is sent or, where it has a single `destination`, as it is received. */
export function envelopeFaults(envelope: object): { place: string; cause: string }[] {
  const schema = 'destination' in envelope && !('destinations' in envelope) ? Received : SendRequest;
  const isValid = schemaCompiler({ allErrors: true }).compile(schema);
  if (isValid(envelope)) return [];
  return (isValid.errors ?? []).map(schemaFault).map(({ path, cause }) => ({ place: formatPath(path), cause }));
}
