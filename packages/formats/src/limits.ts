export const MAX_BYTES = 8 * 1024 * 1024;
export const MAX_DEPTH = 32;
/** On one element, namespace declarations included. */
export const MAX_ATTRIBUTES = 32;
/** Elements and attributes together, which bounds the memory that a document takes. */
export const MAX_NODES = 250_000;
/** A namespace is written once but compared at each use, so a long one would cost quadratic time. */
export const MAX_NAMESPACE_LENGTH = 256;
export const MAX_FINDINGS = 100;
