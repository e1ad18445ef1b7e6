import type { Excerpt } from '@tierdir/cache';
import { z } from 'zod';
import { listOf, RecordFormat, sha256Field, wholeNumber } from './record.js';

export interface PackedFile {
  /** Whether an engine was seen to read these bytes, or they are only the file's edges. */
  readonly recorded: boolean;
  readonly excerpts: readonly Excerpt[];
}

/** The bytes that an engine needs to open a shard, by the SHA-256 of the file that they come from. */
export type WorkingSet = ReadonlyMap<string, PackedFile>;

const format = new RecordFormat(
  'TDIRWSET',
  'working set',
  z.object({
    files: listOf(
      z.object({
        sha256: sha256Field,
        recorded: z.boolean(),
        ranges: listOf(z.tuple([wholeNumber, wholeNumber])),
      }),
    ),
  }),
);

/** The blob holds the bytes of each range, in order. */
export function encodeWorkingSet(workingSet: WorkingSet): Buffer {
  const files = [...workingSet].map(([sha256, { recorded, excerpts }]) => ({
    sha256,
    recorded,
    ranges: excerpts.map(({ offset, bytes }): [number, number] => [offset, bytes.length]),
  }));
  const blobs = [...workingSet.values()].flatMap(({ excerpts }) => excerpts.map(({ bytes }) => bytes));
  return format.encode({ files }, blobs);
}

export function decodeWorkingSet(bytes: Uint8Array): WorkingSet {
  const { fields, blob } = format.decode(bytes);
  return new Map(
    fields.files.map(({ sha256, recorded, ranges }) => [
      sha256,
      { recorded, excerpts: ranges.map(([offset, length]) => ({ offset, bytes: blob.take(length) })) },
    ]),
  );
}
