import { z } from 'zod';
import type { Manifest } from './manifest.js';
import { listOf, RecordFormat, randomIdField, wholeNumber } from './record.js';

/** The length is fixed, so that one ranged read gets a pointer from a server that sends no lengths or ETags. */
export const POINTER_BYTES = 512;
/** As much of a lineage as surely fits. */
const MAX_TERMS = 4;

/** Names a published commit, for readers that cannot list. */
export interface Pointer extends Pick<Manifest, 'number' | 'lineage'> {
  /** Of the commit's object. */
  readonly length: number;
}

const format = new RecordFormat(
  'TDIRNEWS',
  'pointer to the newest commit',
  z.object({
    number: z.int().positive(),
    lineage: listOf(z.object({ writer: randomIdField, first: z.int().positive() })),
    length: wholeNumber,
  }),
);

/** The blob is padding. */
export function encodePointer({ number, lineage, length }: Pointer): Buffer {
  const fields = { number, lineage: lineage.slice(0, MAX_TERMS), length };
  return format.encode(fields, [new Uint8Array(POINTER_BYTES - format.encode(fields).length)]);
}

export function decodePointer(bytes: Uint8Array): Pointer {
  return format.decode(bytes).fields;
}
