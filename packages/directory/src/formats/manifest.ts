import { KiB, MiB } from '@tierdir/base';
import { z } from 'zod';
import { nameFault } from '../names.js';
import { SortedMap } from '../sorted-map.js';
import { parseInPieces, stringifyInPieces } from './long-list.js';
import {
  type BlobReader,
  isSha256,
  listOf,
  MAX_RECORD_BYTES,
  nameField,
  RecordFormat,
  randomIdField,
  sha256Field,
  unlessUnreadable,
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
  /** The CRC-32 of each chunk, little-endian. It may be a getter, which spreading the digest leaves out. */
  readonly checksums: Buffer;
}

export interface CommittedFile extends Digest {
  /** The upload that brought it, which with `sha256` names its object. */
  readonly batch: string;
}

/** A run of commits by one writer, from `first` up to the start of the next run. */
export interface WriterTerm {
  readonly writer: string;
  readonly first: number;
}

export interface Manifest extends CommitInfo {
  /** Who wrote this commit and those before it, newest first. */
  readonly lineage: readonly WriterTerm[];
  readonly files: SortedMap<CommittedFile>;
  /** The manifests of earlier releases lack them. */
  readonly times?: Times | undefined;
}

/** When each name last changed. They are stored so that all nodes agree, whichever commit each opened first. */
export interface Times {
  readonly files: SortedMap<number>;
  /** The root's path is empty. Not every folder is here. */
  readonly folders: ReadonlyMap<string, number>;
}

export const CHUNK_CHECKSUM_BYTES = 4;
/** The JSON of one file, without its name, with room for the digits of its numbers. */
export const ENTRY_BYTES = 160;
/** A reader holds one chunk in memory. */
const MAX_CHUNK_BYTES = 16 * MiB;
const BATCH = /^\d{1,16}-[0-9a-f]{16}$/;
/** A name that matches is valid, and this test is quicker than the full one. */
const SIMPLE_NAME = /^\w[\w.-]{0,127}$/;
const SLAB_BYTES = KiB;
const TIME_BYTES = 8;

export const commitFields = {
  number: z.int().positive(),
  timeMs: z.number(),
  // Pairs, as an object would lose a key named `__proto__`.
  data: listOf(z.tuple([z.string(), z.string()])),
};

export const digestFields = {
  length: wholeNumber,
  sha256: sha256Field,
  chunkBytes: z.int().min(1).max(MAX_CHUNK_BYTES),
};

export const batchField = z.string().regex(BATCH);

const fileEntry = z.object({ name: nameField, batch: batchField, ...digestFields });
type FileEntry = z.output<typeof fileEntry>;

/** The same check as `fileEntry`, which would take ten times as long as parsing a large manifest. */
function isFileEntry(entry: unknown, validBatch: string | undefined): entry is FileEntry {
  const { name, batch, sha256, length = -1, chunkBytes = 0 } = (entry ?? {}) as Partial<FileEntry>;
  return (
    typeof name === 'string' &&
    (SIMPLE_NAME.test(name) || !nameFault(name)) &&
    typeof batch === 'string' &&
    (batch === validBatch || BATCH.test(batch)) &&
    typeof sha256 === 'string' &&
    isSha256(sha256) &&
    Number.isSafeInteger(length) &&
    length >= 0 &&
    Number.isInteger(chunkBytes) &&
    chunkBytes >= 1 &&
    chunkBytes <= MAX_CHUNK_BYTES
  );
}

export const manifestFormat = new RecordFormat(
  'TDIRMANI',
  'manifest',
  z.object({
    ...commitFields,
    lineage: listOf(z.object({ writer: randomIdField, first: z.int().positive() })),
    folders: listOf(z.tuple([z.string(), z.number()])).optional(),
    files: listOf(fileEntry),
  }),
);

/** The blob holds each file's checksums, in the order of `files`. If there are `folders`, each file's time follows. */
export function encodeManifest(
  { number, timeMs, data, lineage, files, times }: Manifest,
  trailer?: Uint8Array,
): Buffer {
  const heading = { number, timeMs, data: Object.entries(data), lineage };
  let blobBytes = 0;
  let jsonBytes = Buffer.byteLength(JSON.stringify(heading)) + ENTRY_BYTES;
  files.forEach((file, name) => {
    blobBytes += checksumBytesOf(file);
    jsonBytes += ENTRY_BYTES + name.length;
  });
  const dates = times && encodeTimes(times, MAX_RECORD_BYTES - jsonBytes - blobBytes);
  const blob = Buffer.alloc(blobBytes);
  let at = 0;
  const list = (add: (entry: FileEntry) => void): void =>
    files.forEach(({ batch, length, sha256, chunkBytes, checksums }, name) => {
      add({ name, batch, length, sha256, chunkBytes });
      blob.set(checksums, at);
      at += checksums.length;
    });
  return manifestFormat.frame(
    (write) => stringifyInPieces({ ...heading, folders: dates?.folders }, 'files', list, write),
    jsonBytes + (dates?.jsonBytes ?? 0),
    dates ? [blob, dates.blob] : [blob],
    trailer,
  );
}

/** None if they do not fit, since the limit on a shard's size leaves no room for them. */
function encodeTimes(
  times: Times,
  roomBytes: number,
): { folders: object; jsonBytes: number; blob: Buffer } | undefined {
  const folders = [...times.folders];
  const jsonBytes = Buffer.byteLength(JSON.stringify({ folders }));
  if (jsonBytes + times.files.size * TIME_BYTES > roomBytes) return undefined;
  const blob = Buffer.alloc(times.files.size * TIME_BYTES);
  const view = new DataView(blob.buffer, blob.byteOffset);
  for (let index = 0; index < times.files.size; index++)
    view.setFloat64(index * TIME_BYTES, times.files.valueAt(index) as number, true);
  return { folders, jsonBytes, blob };
}

function decodeTimes({ fields: { folders }, names, blob }: Decoded): Times | undefined {
  if (!folders) return undefined;
  const bytes = blob.take(names.length * TIME_BYTES);
  const view = new DataView(bytes.buffer, bytes.byteOffset);
  const times = Array.from(names, (_, index) => view.getFloat64(index * TIME_BYTES, true));
  if (!times.every(Number.isFinite)) throw manifestFormat.damaged("a file's time is not a number");
  return { files: new SortedMap(names, times), folders: new Map(folders) };
}

export function decodeManifest(bytes: Uint8Array): Manifest {
  const decoded = unlessUnreadable(() => decodeInPieces(bytes)) ?? decodeWhole(bytes);
  const { fields, names } = decoded;
  const files = new SortedMap(names, decoded.files);
  if (files.size < names.length) throw manifestFormat.damaged('it names a file twice');
  const { number, timeMs, lineage } = fields;
  const descends = lineage.every(({ first }, index) => first < (lineage[index - 1]?.first ?? number + 1));
  if (lineage.length === 0 || !descends) throw manifestFormat.damaged('its lineage is out of order');
  return {
    number,
    timeMs,
    data: Object.fromEntries(fields.data),
    lineage,
    files,
    times: decodeTimes(decoded),
  };
}

interface Decoded {
  readonly fields: ReturnType<typeof manifestFormat.parse>;
  readonly names: string[];
  readonly files: CommittedFile[];
  /** What follows the checksums. */
  readonly blob: BlobReader;
}

/** The fast path, for a valid manifest as `encodeManifest` lays it out. */
function decodeInPieces(bytes: Uint8Array): Decoded | undefined {
  const { json, blob } = manifestFormat.unframe(bytes);
  const fileOf = fileReader(blob);
  const names: string[] = [];
  const files: CommittedFile[] = [];
  let batch: string | undefined;
  const rest = parseInPieces(json, 'files', 'name', (entry) => {
    if (!isFileEntry(entry, batch)) return false;
    // Files of one batch share one string.
    if (entry.batch === batch) entry.batch = batch;
    batch = entry.batch;
    names.push(entry.name);
    files.push(fileOf(entry));
    return true;
  });
  return rest === undefined ? undefined : { fields: manifestFormat.parse(rest), names, files, blob };
}

/** Takes any layout, and says what is wrong with a damaged manifest. */
function decodeWhole(bytes: Uint8Array): Decoded {
  const { fields, blob } = manifestFormat.decode(bytes);
  return {
    fields,
    names: fields.files.map(({ name }) => name),
    files: fields.files.map(fileReader(blob)),
    blob,
  };
}

export function checksumBytesOf({ length, chunkBytes }: Pick<Digest, 'length' | 'chunkBytes'>): number {
  return Math.ceil(length / chunkBytes) * CHUNK_CHECKSUM_BYTES;
}

/**
 * Gives each file its checksums from a blob, in turn. They are copies, so that a long-lived file does not keep the
 * whole record alive. Short ones share a small slab, because an allocation for each is slow.
 */
function fileReader(blob: BlobReader): (entry: FileEntry) => CommittedFile {
  let slab = new Uint8Array();
  let used = 0;
  return (entry) => {
    const bytes = checksumBytesOf(entry);
    if (used + bytes > slab.length) {
      // The slab holds the checksums of the next files as well.
      slab = new Uint8Array(blob.peek(Math.max(bytes, SLAB_BYTES)));
      used = 0;
    }
    blob.skip(bytes);
    used += bytes;
    return new DecodedFile(entry, slab, used - bytes);
  };
}

/** A `Buffer` for each file's checksums would take more memory than the rest of it, so one is made when needed. */
class DecodedFile implements CommittedFile {
  readonly batch: string;
  readonly length: number;
  readonly sha256: string;
  readonly chunkBytes: number;
  readonly #slab: Uint8Array;
  readonly #start: number;

  constructor({ batch, length, sha256, chunkBytes }: FileEntry, slab: Uint8Array, start: number) {
    this.batch = batch;
    this.length = length;
    this.sha256 = sha256;
    this.chunkBytes = chunkBytes;
    this.#slab = slab;
    this.#start = start;
  }

  get checksums(): Buffer {
    return Buffer.from(this.#slab.buffer, this.#start, checksumBytesOf(this));
  }
}

/** A copy for the caller, who may change it. */
export function infoOf({ number, timeMs, data }: CommitInfo): CommitInfo {
  return { number, timeMs, data: { ...data } };
}
