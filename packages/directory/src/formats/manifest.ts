import { MiB } from '@tierdir/base';
import { z } from 'zod';
import {
  type BlobReader,
  listOf,
  nameField,
  RecordFormat,
  randomIdField,
  sha256Field,
  wholeNumber,
} from './record.js';

export interface CommitInfo {
  /** Counts from 1. */
  readonly number: number;
  /** By the writer's clock. */
  readonly timeMs: number;
  /** The engine's own data. */
  readonly data: Readonly<Record<string, string>>;
}

/** What identifies a file's bytes, and lets any range of them be checked. */
export interface Digest {
  readonly length: number;
  readonly sha256: string;
  readonly chunkBytes: number;
  /** The CRC-32 of each chunk, little-endian. */
  readonly checksums: Buffer;
}

export interface CommittedFile extends Digest {
  /** The upload that brought it, which with `sha256` names its object. */
  readonly batch: string;
}

/** A run of commits by one writer, from `first` up to the start of the next run. */
export interface Tenure {
  readonly writer: string;
  readonly first: number;
}

export interface Manifest extends CommitInfo {
  /** Who wrote this commit and those before it, newest first. */
  readonly lineage: readonly Tenure[];
  readonly files: ReadonlyMap<string, CommittedFile>;
}

export const CHUNK_CHECKSUM_BYTES = 4;

export const commitFields = {
  number: z.int().positive(),
  timeMs: z.number(),
  // Pairs, as an object would lose a key named `__proto__`.
  data: listOf(z.tuple([z.string(), z.string()])),
};

export const digestFields = {
  length: wholeNumber,
  sha256: sha256Field,
  // A reader holds one chunk in memory.
  chunkBytes: z
    .int()
    .min(1)
    .max(16 * MiB),
};

export const manifestFormat = new RecordFormat(
  'TDIRMANI',
  'manifest',
  z.object({
    ...commitFields,
    lineage: listOf(z.object({ writer: randomIdField, first: z.int().positive() })),
    files: listOf(
      z.object({ name: nameField, batch: z.string().regex(/^\d{1,16}-[0-9a-f]{16}$/), ...digestFields }),
    ),
  }),
);

/** The blob holds each file's checksums, in the order of `files`. */
export function encodeManifest({ number, timeMs, data, lineage, files }: Manifest): Buffer {
  return manifestFormat.encode(
    {
      number,
      timeMs,
      data: Object.entries(data),
      lineage: [...lineage],
      files: [...files].map(([name, { checksums, ...file }]) => ({ name, ...file })),
    },
    [...files.values()].map((file) => file.checksums),
  );
}

export function decodeManifest(bytes: Uint8Array): Manifest {
  const { fields, blob } = manifestFormat.decode(bytes);
  const files = new Map(fields.files.map(({ name, ...file }) => [name, withChecksums(file, blob)]));
  if (files.size < fields.files.length) throw manifestFormat.damaged('it names a file twice');
  const { number, lineage } = fields;
  const descends = lineage.every(({ first }, index) => first < (lineage[index - 1]?.first ?? number + 1));
  if (lineage.length === 0 || !descends) throw manifestFormat.damaged('its lineage is out of order');
  return { ...fields, data: Object.fromEntries(fields.data), files };
}

export function withChecksums<File extends Omit<Digest, 'checksums'>>(
  file: File,
  blob: BlobReader,
): File & Digest {
  const stored = blob.take(Math.ceil(file.length / file.chunkBytes) * CHUNK_CHECKSUM_BYTES);
  // A copy outside Buffer's pool, so that a long-lived file keeps nothing else alive.
  return { ...file, checksums: Buffer.from(new Uint8Array(stored).buffer) };
}

/** A copy for the caller, who may change it. */
export function infoOf({ number, timeMs, data }: CommitInfo): CommitInfo {
  return { number, timeMs, data: { ...data } };
}
