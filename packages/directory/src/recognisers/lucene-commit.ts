// Which files a commit of Lucene 7 to 10 needs. Its segments_N lists the segments, with the files of their later
// deletes and updates. Each segment's .si lists the files that it was written with.

import { type Abortable, crc32, inParallel, MiB } from '@tierdir/base';
import { type Content, type FileSet, readPart } from '../content.js';
import {
  FOOTER_BYTES,
  type Header,
  hasFooter,
  ID_BYTES,
  MAX_HEADER_BYTES,
  unlessHeaderless,
} from './lucene-header.js';
import { unlessMalformed } from './recogniser.js';

/** The generation is a 64-bit number in base 36. */
const COMMIT_NAME = /^(.*\/)?segments_([1-9a-z][0-9a-z]{0,12})$/s;
/** The versions of segments_N, by the release that brought each. */
const Format = { lucene70: 7, lucene72: 8, lucene74: 9, lucene86: 10 } as const;
const INFO_CODEC = /^Lucene(70|86|90)SegmentInfo$/;
/** A longer segments_N or .si counts as an unknown format. They have about 100 bytes a segment, and 500. */
const MAX_BYTES = 16 * MiB;
const PARALLEL_READS = 8;

export interface Segment {
  readonly id: string;
  readonly codec: string;
  /** Its .si. */
  readonly infoFile: string;
  /** If the .si is missing, foreign, damaged or of an unknown format, only those that the commit itself names. */
  readonly files: readonly string[];
  /** Whether the .si fails its checksum. */
  readonly isDamaged: boolean;
}

/** By the name alone. */
export function isLuceneCommitName(name: string): boolean {
  return COMMIT_NAME.test(name);
}

/** By the name alone: what an `IndexWriter` writes before a commit names it, and deletes when none does. */
export function isSegmentFileName(name: string): boolean {
  return /^(?:_[0-9a-z]+(?:_.*)?\..*|pending_segments_[0-9a-z]+)$/.test(name.slice(folderOf(name).length));
}

/** With its last slash. Each folder has an index of its own. */
export function folderOf(name: string): string {
  return name.slice(0, name.lastIndexOf('/') + 1);
}

/** Orders the names of one kind in one folder, oldest first. Lucene numbers them in base 36. */
export function byAge(a: string, b: string): number {
  return a.length - b.length || (a < b ? -1 : Number(a > b));
}

/** For each folder that holds a Lucene index, the segments_N that Lucene would open. */
export async function newestLuceneCommits(files: FileSet, options: Abortable): Promise<string[]> {
  const newestFirst = [...files.names()].filter(isLuceneCommitName).sort(byAge).reverse();
  const newest = new Map<string, string>();
  for (const name of newestFirst) {
    const [, folder = '', generation] = COMMIT_NAME.exec(name) ?? [];
    const content = newest.has(folder) ? undefined : files.get(name);
    const header = content && unlessHeaderless(await readPart(content, 0, MAX_HEADER_BYTES, options));
    if (header?.codec === 'segments' && header.suffix === generation) newest.set(folder, name);
  }
  return [...newest.values()];
}

/**
 * The files that the commit `root` needs, itself included, whether they are there or not.
 * @returns `undefined` if it is damaged, or no commit of a known format
 */
export async function luceneCommitFiles(
  files: FileSet,
  root: string,
  options: Abortable = {},
): Promise<string[] | undefined> {
  const segments = await segmentsOf(files, root, options);
  return Array.isArray(segments) ? [root, ...segments.flatMap((segment) => segment.files)] : undefined;
}

/** `undefined` unless `root` is a commit of a known format. */
export async function segmentsOf(
  files: FileSet,
  root: string,
  { signal }: Abortable,
): Promise<Segment[] | 'damaged' | undefined> {
  const isKnown = ({ codec, version }: Header): boolean =>
    codec === 'segments' && version >= Format.lucene70 && version <= Format.lucene86;
  const commit = await readChecked(files.get(root), isKnown, { signal });
  if (!commit || commit === 'damaged') return commit;
  const entries = await unlessMalformed(() => parseCommit(commit));
  if (!entries) return undefined;

  const folder = folderOf(root);
  const segments: Segment[] = [];
  await inParallel(
    entries.entries(),
    { concurrency: PARALLEL_READS, signal },
    async ([at, entry], signal) => {
      const { id, codec, name, updates } = entry;
      const infoFile = `${folder}${name}.si`;
      const isOwn = ({ codec, segmentId }: Header): boolean => INFO_CODEC.test(codec) && segmentId === id;
      const info = await readChecked(files.get(infoFile), isOwn, { signal });
      const written = info && info !== 'damaged' ? await parseInfo(info) : [];
      // A segment that `addIndexes` has copied still lists its files under the name that it had before.
      const named = [...written, ...updates].map((file) => folder + file.replace(/^_[^_.]*/, name));
      segments[at] = {
        codec,
        id,
        infoFile,
        files: [...new Set([infoFile, ...named])],
        isDamaged: info === 'damaged',
      };
    },
  );
  return segments;
}

interface Checked {
  readonly header: Header;
  /** What lies between the header and the footer. */
  readonly body: Buffer;
}

async function readChecked(
  content: Content | undefined,
  isKnown: (header: Header) => boolean,
  options: Abortable,
): Promise<Checked | 'damaged' | undefined> {
  if (!content || content.length > MAX_BYTES) return undefined;
  const bytes = await readPart(content, 0, content.length, options);
  const header = unlessHeaderless(bytes);
  if (!header || !isKnown(header)) return undefined;
  const isIntact = hasFooter(bytes) && bytes.readUInt32BE(bytes.length - 4) === crc32(bytes.subarray(0, -8));
  return isIntact ? { header, body: bytes.subarray(header.length, -FOOTER_BYTES) } : 'damaged';
}

/** As `SegmentInfos` documents it. Numbers are big-endian in every version. */
function parseCommit({
  header,
  body,
}: Checked): Array<{ name: string; id: string; codec: string; updates: string[] }> {
  const input = new Input(body);
  input.skipVInts(4); // the release that wrote it, and the major one that created the index
  input.take(8); // the count of changes
  if (header.version >= Format.lucene72) input.skipVInts(1);
  else input.take(4); // the counter that names segments
  const count = input.int();
  if (count > 0) input.skipVInts(3); // the release of the oldest segment
  const entries = [];
  while (entries.length < count) {
    const name = input.string();
    if (!/^_[0-9a-z]+$/.test(name)) throw new RangeError('Not the name of a segment');
    const id = input.take(ID_BYTES).toString('hex');
    const codec = input.string();
    const deletes = input.take(8).readBigInt64BE();
    input.take(4 + 8 + 8); // the count of deletes, and the generations of field infos and doc values
    if (header.version >= Format.lucene74) input.take(4); // the count of soft deletes
    if (header.version >= Format.lucene86 && input.take(1)[0] === 1) input.take(ID_BYTES);
    const updates = input.strings();
    for (let fields = input.int(); fields > 0; fields--) {
      input.take(4); // the field's number
      for (const file of input.strings()) updates.push(file);
    }
    if (deletes > 0) updates.push(`${name}_${deletes.toString(36)}.liv`);
    entries.push({ name, id, codec, updates });
  }
  return entries;
}

/** The files that a .si lists. */
async function parseInfo({ body }: Checked): Promise<string[]> {
  // Lucene 9.9 added a flag, and kept the codec's name and version. The right layout finds the .si in its own list.
  for (const flags of [2, 1]) {
    const files = await unlessMalformed(() => {
      const input = new Input(body);
      input.take(12); // the release that wrote it
      if (input.take(1)[0] === 1) input.take(12); // the oldest release that added to it
      input.take(4 + flags); // the count of documents, whether it is compound, and whether it has blocks
      for (let strings = 2 * input.vInt(); strings > 0; strings--) input.string(); // diagnostics
      return input.strings();
    });
    if (files?.some((file) => file.endsWith('.si')) && files.every((file) => file.startsWith('_')))
      return files;
  }
  return [];
}

/** Lucene's `DataInput`. Reading past the end throws `RangeError`. */
class Input {
  #at = 0;

  constructor(private readonly bytes: Buffer) {}

  take(length: number): Buffer {
    if (this.#at + length > this.bytes.length) throw new RangeError('Past the end');
    this.#at += length;
    return this.bytes.subarray(this.#at - length, this.#at);
  }

  int(): number {
    return this.take(4).readUInt32BE();
  }

  /** Or a vlong, which is exact up to 2^53. */
  vInt(): number {
    for (let value = 0, shift = 0; shift < 63; shift += 7) {
      const byte = this.take(1).readUInt8();
      value += (byte & 0x7f) * 2 ** shift;
      if (byte < 0x80) return value;
    }
    throw new RangeError('Not a vint');
  }

  skipVInts(count: number): void {
    for (let left = count; left > 0; left--) this.vInt();
  }

  string(): string {
    return this.take(this.vInt()).toString();
  }

  strings(): string[] {
    const strings: string[] = [];
    for (let left = this.vInt(); left > 0; left--) strings.push(this.string());
    return strings;
  }
}
