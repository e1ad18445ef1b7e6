import { type Abortable, FileNotFoundError } from '@tierdir/base';
import { fileMatcher, type ShardCache } from '@tierdir/cache';
import type { RemoteStore } from '@tierdir/remote';
import type { CommitLog } from '../commits/commit-log.js';
import { putHint } from '../commits/conditions.js';
import { HOT_LIST } from '../commits/layout.js';
import { mergeRanges } from '../content.js';
import { decodeHotList, encodeHotList, type HotList } from '../formats/hot-list.js';
import { type ProgressOptions, totalLength } from '../progress.js';
import type { Connection } from './connection.js';
import type { FileTable } from './file-table.js';
import { fetchPlan, planOf } from './plan.js';
import type { ShardFile } from './shard-file.js';

export interface WarmOptions extends ProgressOptions {
  /** Names, or globs in which one without a slash matches at any depth. Default: all. */
  readonly files?: readonly string[] | undefined;
  /** Only the blocks that `saveHotBlocks` listed, which are none if it was never called. */
  readonly hot?: boolean | undefined;
  /** @internal When the warm-up began, by the cache's clock, if it goes on from another shard's. */
  readonly sinceMs?: number | undefined;
}

export interface WarmResult {
  /** The files that were looked at. Local ones need no warming, and do not count. */
  readonly files: number;
  readonly fetchedBytes: number;
  /** What is still not cached, as it did not fit or was not admitted. */
  readonly missingBytes: number;
}

export interface WarmerParts {
  readonly store: RemoteStore;
  readonly log: CommitLog;
  readonly connection: Connection;
  readonly cache: ShardCache;
  readonly table: FileTable;
}

/** Puts remote files on the cache's disks, as far as they fit. */
export async function warm(parts: WarmerParts, options: WarmOptions): Promise<WarmResult> {
  const { table, cache } = parts;
  const hot = options.hot ? await readHotList(parts, options) : undefined;
  const files = new Set(options.files?.flatMap((name) => filesNamed(table, name)) ?? table.files.values());
  const plan = hot
    ? planOf(table, [...hot]).filter(({ file }) => files.has(file))
    : [...files].flatMap((file) =>
        file.entry ? { file, ranges: [{ offset: 0, length: file.length }] } : [],
      );
  const fetchedBytes = await fetchPlan(plan, cache.warmBudget('warm', options.sinceMs), options);
  let missingBytes = 0;
  for (const { file, ranges } of plan) missingBytes += (await file.entry?.missingBytes(ranges)) ?? 0;
  return { files: plan.length, fetchedBytes, missingBytes };
}

/** A file's own name is no glob, whatever it holds. @throws FileNotFoundError */
function filesNamed(table: FileTable, glob: string): ShardFile[] {
  if (table.files.has(glob) || !/[*?[{]|\/$/.test(glob)) return [table.get(glob)];
  const names = [...table.files.keys()].filter(fileMatcher([glob]));
  if (names.length === 0) throw new FileNotFoundError('No file matches', { file: glob });
  return names.map((name) => table.get(name));
}

/** Stores which blocks this node has in use, replacing any earlier list. Returns their bytes. */
export async function saveHotBlocks(
  { table, store, connection }: WarmerParts,
  options: Abortable,
): Promise<number> {
  const used = [...new Set(table.files.values())].flatMap(({ id, entry }) => {
    const ranges = entry?.usedRanges() ?? [];
    const lastUsedMs = ranges.reduce((last, range) => Math.max(last, range.lastUsedMs), -Infinity);
    return id !== undefined && ranges.length > 0 ? [{ id, ranges: mergeRanges(ranges), lastUsedMs }] : [];
  });
  used.sort((a, b) => b.lastUsedMs - a.lastUsedMs);
  const bytes = encodeHotList(new Map(used.map(({ id, ranges }) => [id, ranges])));
  await connection.require(() => putHint(store, HOT_LIST, bytes, { signal: options.signal }), options);
  return totalLength(used.flatMap(({ ranges }) => ranges));
}

async function readHotList({ log, connection }: WarmerParts, options: Abortable): Promise<HotList> {
  const bytes = await connection.require(() => log.readHotList(options), options);
  return bytes ? decodeHotList(bytes) : new Map();
}
