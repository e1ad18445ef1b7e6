import type { ByteRange } from '@tierdir/cache';
import { z } from 'zod';
import { listOf, RecordFormat, wholeNumber } from './record.js';

/** The ranges that one node had in use, by the identity of their file. The hottest file comes first. */
export type HotList = ReadonlyMap<string, readonly ByteRange[]>;

const format = new RecordFormat(
  'TDIRHOTS',
  'hot block list',
  z.object({
    files: listOf(z.object({ id: z.string(), ranges: listOf(z.tuple([wholeNumber, wholeNumber])) })),
  }),
);

export function encodeHotList(list: HotList): Buffer {
  const files = [...list].map(([id, ranges]) => ({
    id,
    ranges: ranges.map(({ offset, length }): [number, number] => [offset, length]),
  }));
  return format.encode({ files });
}

export function decodeHotList(bytes: Uint8Array): HotList {
  const { files } = format.decode(bytes).fields;
  return new Map(files.map(({ id, ranges }) => [id, ranges.map(([offset, length]) => ({ offset, length }))]));
}
