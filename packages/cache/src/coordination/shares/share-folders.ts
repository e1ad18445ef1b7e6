import { readdir, rmdir } from 'node:fs/promises';
import { join } from 'node:path';
import { removeFile, unlessCode } from '@tierdir/base';
import { lockFile } from '@tierdir/native';
import { Layout, parseFileName } from '../../disk/format/layout.js';
import type { CacheSettings } from '../../options/settings.js';
import { isSocketFile } from '../control/socket-file.js';
import { isLimitsFile } from './node-limits.js';

const SHARE_NAME = /^tierdir-share-([1-9]\d{0,3})$/;

/** Share 0 is the configured folder itself, so its blocks stay when `processes` is set or taken away. */
export function shareFolder(root: string, share: number): string {
  return share === 0 ? root : join(root, `tierdir-share-${share}`);
}

/** The shares that a configured folder has, in order. */
export async function sharesIn(root: string): Promise<number[]> {
  const entries = await readdir(root, { withFileTypes: true }).catch(() => []);
  const numbers = entries.flatMap((entry) => (entry.isDirectory() && SHARE_NAME.exec(entry.name)?.[1]) || []);
  return [0, ...numbers.map(Number).sort((a, b) => a - b)];
}

/** One process's folders and its part of each budget. `disk.maxUse` is about the whole file system, and stays. */
export function shareSettings(settings: CacheSettings, share: number): CacheSettings {
  const { processes, dirs, memory, disk, tiny, fetch } = settings;
  const part = (whole: number): number => Math.floor(whole / processes);
  return {
    ...settings,
    dirs: dirs.map(({ path, maxBytes }) => ({
      path: shareFolder(path, share),
      maxBytes: maxBytes && part(maxBytes),
    })),
    memory: {
      ...memory,
      maxBytes: part(memory.maxBytes),
      maxShare: memory.maxShare / processes,
      maxMappings: part(memory.maxMappings),
    },
    disk: {
      ...disk,
      maxBytes: part(disk.maxBytes),
      maxEntries: part(disk.maxEntries),
      writeQueueBytes: part(disk.writeQueueBytes),
    },
    tiny: { ...tiny, maxBytes: part(tiny.maxBytes) },
    fetch: { ...fetch, maxBytesInFlight: part(fetch.maxBytesInFlight) },
  };
}

/** It takes the lock for a moment, so the caller must have the gate. */
export async function isLocked(folder: string): Promise<boolean> {
  const lock = await lockFile(new Layout(folder).lockFile);
  await lock?.release();
  return lock === undefined;
}

/** Deletes what a cache made in a share's folder, and the folder if nothing else is in it. */
export async function removeShare(folder: string): Promise<void> {
  const layout = new Layout(folder);
  const names = (await unlessCode('ENOENT', readdir(layout.blocksFolder))) ?? [];
  const ours = names
    .filter((name) => parseFileName(name) || isLimitsFile(name) || isSocketFile(name))
    .map((name) => join(layout.blocksFolder, name));
  // Taking a lock clears what a killed process without the addon has left of it.
  for (const path of [layout.ownerFile, layout.lockFile])
    await (await unlessCode('ENOENT', lockFile(path)))?.release();
  for (const path of [...ours, layout.probeFile, layout.ownerFile, layout.lockFile]) {
    await removeFile(path);
  }
  for (const path of [layout.blocksFolder, folder]) await unlessCode(['ENOENT', 'ENOTEMPTY'], rmdir(path));
}
