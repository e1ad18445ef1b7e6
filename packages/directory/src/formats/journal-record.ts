import { z } from 'zod';
import { type CommitInfo, commitFields, type Digest, digestFields, withChecksums } from './manifest.js';
import { listOf, nameField, RecordFormat, randomIdField, sha256Field } from './record.js';
import { decodeWorkingSet, encodeWorkingSet, type WorkingSet } from './working-set.js';

/** A commit as its writer knows it before anything is uploaded. */
export interface Draft extends CommitInfo {
  readonly writer: string;
  /** The SHA-256 of each file, by name. */
  readonly files: ReadonlyMap<string, string>;
  readonly workingSet: WorkingSet;
}

/** A local file that a commit takes in. */
export interface TakenFile extends Digest {
  /** The name of its private link. */
  readonly link: string;
  /** Tells the file in `localDir` that was taken from a later one of the same name. */
  readonly stamp: string;
}

export interface JournalRecord extends Draft {
  /** Whether the commit was acknowledged once this record was written, and so must be published. */
  readonly staged: boolean;
  readonly taken: readonly TakenFile[];
  /** The commit that it was made from, as the edit list calls it. */
  readonly base: string | null;
  /** The names that it changes, each with the SHA-256 that it had in that commit. */
  readonly replaced: ReadonlyMap<string, string | null>;
}

const format = new RecordFormat(
  'TDIRJRNL',
  'journal record',
  z.object({
    ...commitFields,
    writer: randomIdField,
    staged: z.boolean(),
    base: z.string().nullable(),
    replaced: listOf(z.tuple([nameField, sha256Field.nullable()])),
    files: listOf(z.tuple([nameField, sha256Field])),
    taken: listOf(z.object({ link: randomIdField, stamp: z.string(), ...digestFields })),
  }),
);

/** The blob holds the checksums of each taken file, then the working set. */
export function encodeJournalRecord(record: JournalRecord): Buffer {
  const { number, timeMs, writer, staged, base, taken } = record;
  return format.encode(
    {
      number,
      timeMs,
      data: Object.entries(record.data),
      writer,
      staged,
      base,
      replaced: [...record.replaced],
      files: [...record.files],
      taken: taken.map(({ checksums, ...file }) => file),
    },
    [...taken.map((file) => file.checksums), encodeWorkingSet(record.workingSet)],
  );
}

export function decodeJournalRecord(bytes: Uint8Array): JournalRecord {
  const { fields, blob } = format.decode(bytes);
  const taken = fields.taken.map((file) => withChecksums(file, blob));
  const workingSet = decodeWorkingSet(blob.take(blob.left));
  return {
    ...fields,
    data: Object.fromEntries(fields.data),
    replaced: new Map(fields.replaced),
    files: new Map(fields.files),
    taken,
    workingSet,
  };
}
