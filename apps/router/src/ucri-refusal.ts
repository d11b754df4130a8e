import { ErrorCode, type ProblemCode, UcriError, type VidalRefusal } from '@meldeweg/protocol';

const CODES: Partial<Record<ProblemCode, ErrorCode>> = {
  forbidden: ErrorCode.forbiddenOid,
  'forbidden-tag': ErrorCode.forbiddenOid,
  'not-found': ErrorCode.unknownDestination,
  unsupported: ErrorCode.unsupportedApp,
  'wrong-signature': ErrorCode.wrongSignature,
  full: ErrorCode.internal,
  unavailable: ErrorCode.internal,
};

/** No code but the standard's may leave a UCRI2 route. */
export function asUcriRefusal({ code, detail }: VidalRefusal): UcriError {
  return new UcriError(CODES[code] ?? ErrorCode.invalidRequest, detail);
}
