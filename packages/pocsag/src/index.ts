export { type Baud, BAUD_RATES, toAudio } from './audio';
export { type Call, MAX_CODES, ricFault, SUB_ADDRESSES, type SubAddress, toBits, toCodewords } from './codewords';
