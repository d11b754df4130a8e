export {
  type Counter,
  encrypt,
  type EncryptOptions,
  fromBase64,
  type Key,
  MAX_CHARACTERS,
  open,
  type Opened,
  readKey,
} from './cipher';
export { CODE_TABLES, type CodeTable, fromCodes, toCodes } from './code-tables';
export { type Command, lockCommand, readCommand, timeCommand } from './commands';
export { BosKryptError } from './errors';
export { crc8, Ivs, makeIv, readIv } from './iv';
export { pack, unpack } from './packing';
export {
  caseOf,
  type Loop,
  type Page,
  Receiver,
  type ReceiverSettings,
  type Reception,
  USUAL_WINDOW_MINUTES,
} from './receiver';
