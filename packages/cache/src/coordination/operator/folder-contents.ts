import { existsSync } from 'node:fs';
import { readdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { inParallel, KiB, unlessCode } from '@tierdir/base';
import { RECORD_BYTES } from '../../disk/format/index-file.js';
import { Layout, parseFileName } from '../../disk/format/layout.js';
import { FOLDER_NAMES, LegacyLayout } from '../../disk/legacy/legacy-layout.js';

const SECTOR_BYTES = 512;
const MAX_UNIT_BYTES = 64 * KiB;
const CACHE_NAME = /^(?:tierdir\.(?:lock|gate)|tierdir-share-\d+|blocks-v\d+)$/;

/** What a cache would count in a folder, as far as the sizes of its files tell. Opening it to ask might evict. */
export interface Contents {
  readonly leastBytes: number;
  /** Free slots count too. */
  readonly mostBytes: number;
  readonly mostEntries: number;
}

/** A folder of layout version 1 has a file for each block. Unless it is measured `thoroughly`, it may hold anything. */
export async function measureContents(folder: string, { thoroughly = false } = {}): Promise<Contents> {
  const legacy = new LegacyLayout(folder);
  const hasLegacy = existsSync(legacy.blocksFolder);
  if (hasLegacy && !thoroughly) return { leastBytes: 0, mostBytes: Infinity, mostEntries: Infinity };
  const total = { leastBytes: 0, mostBytes: 0, mostEntries: 0 };
  const add = async (path: string, kind: 'blocks' | 'index' | 'legacy'): Promise<void> => {
    const stats = await unlessCode('ENOENT', stat(path));
    if (!stats) return;
    const unitBytes = Math.min(stats.blksize, MAX_UNIT_BYTES);
    total.leastBytes += Math.min(stats.size, stats.blocks * SECTOR_BYTES);
    // The units are for rounding and for the folders. An index counts again for its block file's extents.
    total.mostBytes += (kind === 'index' ? 2 : 1) * stats.size + 4 * unitBytes;
    if (kind === 'legacy') total.mostEntries++;
    if (kind === 'index') total.mostEntries += Math.max(0, Math.ceil(stats.size / RECORD_BYTES) - 1);
  };
  const { blocksFolder } = new Layout(folder);
  for (const name of (await namesIn(blocksFolder)).filter(parseFileName)) {
    await add(join(blocksFolder, name), name.endsWith('.index') ? 'index' : 'blocks');
  }
  await inParallel(hasLegacy ? FOLDER_NAMES.keys() : [], { concurrency: 8 }, async (at) => {
    for (const name of await namesIn(legacy.folder(at))) await add(join(legacy.folder(at), name), 'legacy');
  });
  return total;
}

/** Whether a folder is not empty, and no cache of any release has used it. */
export async function holdsOnlyOtherFiles(folder: string): Promise<boolean> {
  const names = await namesIn(folder);
  return names.length > 0 && !names.some((name) => CACHE_NAME.test(name));
}

/** A folder that cannot be listed is for its drive to report. */
function namesIn(folder: string): Promise<string[]> {
  return readdir(folder).catch(() => []);
}
