import { FolderLockedError } from '@tierdir/base';
import { FileCache } from '../../file-cache.js';
import type { FileCacheOptions } from '../../options/cache-options.js';
import { resolveOptions } from '../../options/resolve.js';
import { Gate } from '../shares/gate.js';
import { guestSettings } from './guest-settings.js';

/** A cache for a command that reads once. It evicts nothing, and does without the folders if they are in use. */
export async function openToRead(options: FileCacheOptions): Promise<FileCache> {
  const whole = resolveOptions(options);
  const roots = whole.dirs.map(({ path }) => path);
  let gate: Gate | undefined;
  try {
    gate = await Gate.enter(roots, { patienceMs: 0, timeoutMs: whole.disk.timeoutMs });
    const { settings } = await guestSettings({ options }, 0, 'read');
    // Only the folders are shared with other processes.
    const cache = await FileCache.start({ ...settings, memory: whole.memory, tiny: whole.tiny });
    cache.keepUntilClosed(gate);
    return cache;
  } catch (error) {
    await gate?.[Symbol.asyncDispose]();
    if (!(error instanceof FolderLockedError)) throw error;
    return FileCache.start({ ...whole, dirs: [] });
  }
}
