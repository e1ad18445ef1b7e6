// What an engine will read, and fetching it before it does. A working set, a recording and a hot list all come down
// to bytes that are packed, which `seed` hands to the cache, and ranges in order, which `fetchPlan` has it fetch.
// The cache decides how much of a plan it has room for.

import { inContext, inParallel, MiB } from '@tierdir/base';
import type { ByteRange, Excerpt, WarmBudget } from '@tierdir/cache';
import { mergeRanges } from '../content.js';
import { ProgressMeter, type ProgressOptions, totalLength } from '../progress.js';
import { type FileTable, peekEach } from './file-table.js';
import { retainAll, ShardFile } from './shard-file.js';

/** The cache has its own limits on requests and bytes. This only has to keep it busy. */
const PARALLEL_STEPS = 32;
/** A file with more packed places is a database, of which one query reads only a few. */
const MAX_PLACES_IN_A_FILE = 32;
/** A shard that needs more is no single index, but many files that are read one by one. */
const MAX_AROUND_BYTES = 64 * MiB;

/** Ranges of one file, in order and apart. */
export interface Step {
  readonly file: ShardFile;
  readonly ranges: readonly ByteRange[];
}

/** The most urgent step comes first. */
export type Plan = readonly Step[];

/** A plan as it is stored, with each file known by its identity. */
export type RangesById = ReadonlyArray<readonly [id: string, ranges: readonly ByteRange[]]>;

/** The bytes that were packed of a file. If its length is given, it must match. */
interface Packed {
  readonly length?: number;
  readonly excerpts: readonly Excerpt[];
}

/** Has the cache serve packed bytes, by their file's identity. Returns the files that the table has. */
export function seed(table: FileTable, packed: ReadonlyMap<string, Packed>): Map<string, ShardFile> {
  const files = filesById(
    table,
    (id, length) => packed.has(id) && (packed.get(id)?.length ?? length) === length,
  );
  for (const [id, file] of files) {
    const { excerpts } = packed.get(id) as Packed;
    if (excerpts.every(({ offset, bytes }) => offset + bytes.length <= file.length))
      file.entry?.seed(excerpts);
  }
  return files;
}

/** Leaves out the files that are gone, and the ranges that lie outside their files. */
export function planOf(table: FileTable, steps: RangesById): Plan {
  const ids = new Set(steps.map(([id]) => id));
  const files = filesById(table, (id) => ids.has(id));
  return steps.flatMap(([id, ranges]) => {
    const file = files.get(id);
    if (!file?.entry) return [];
    return {
      file,
      ranges: mergeRanges(ranges.filter(({ offset, length }) => offset + length <= file.length)),
    };
  });
}

/**
 * For a reader that widens each read by `marginBytes` on both sides, as the kernel does for a mapped file. The packed
 * bytes cannot serve such a read. But they tell where the engine reads as it opens, so all that can be fetched at once.
 */
export function planAround(packed: Plan, marginBytes: number, blockBytes: number): Plan {
  const plan = packed.flatMap(({ file, ranges }) => {
    if (ranges.length > MAX_PLACES_IN_A_FILE) return [];
    const widened = ranges.map(({ offset, length }) => {
      const start = Math.floor(Math.max(0, offset - marginBytes) / blockBytes) * blockBytes;
      const end = Math.ceil((offset + length + marginBytes) / blockBytes) * blockBytes;
      return { offset: start, length: Math.min(end, file.length) - start };
    });
    return mergeRanges(widened).map((range) => ({ file, ranges: [range] }));
  });
  return totalLength(plan.flatMap(({ ranges }) => ranges)) <= MAX_AROUND_BYTES ? plan : [];
}

/** Returns the bytes fetched. All steps share the budget, so a plan that does not fit stops rather than evict its start. */
export async function fetchPlan(plan: Plan, budget: WarmBudget, options: ProgressOptions): Promise<number> {
  using _retained = retainAll(plan.map(({ file }) => file));
  const steps = plan.map((step) => ({ ...step, length: totalLength(step.ranges) }));
  const meter = new ProgressMeter(steps, options);
  let fetchedBytes = 0;
  await inParallel(steps, { concurrency: PARALLEL_STEPS, signal: options.signal }, async (step, signal) => {
    const { entry, name } = step.file;
    const progress = meter.begin(step.length);
    try {
      const fetched = name !== undefined ? await entry?.warm({ ranges: step.ranges, budget, signal }) : 0;
      fetchedBytes += fetched ?? 0;
    } catch (error) {
      throw inContext(error, { file: entry?.name });
    }
    progress.finish();
  });
  return fetchedBytes;
}

/** It loads only the files that it returns. */
function filesById(
  table: FileTable,
  isWanted: (id: string, length: number) => boolean,
): Map<string, ShardFile> {
  const names = new Map<string, string>();
  peekEach(table.files, (file, name) => {
    const id = file instanceof ShardFile ? file.id : file.sha256;
    if (id !== undefined && isWanted(id, file.length)) names.set(id, name);
  });
  return new Map([...names].map(([id, name]) => [id, table.get(name)]));
}
