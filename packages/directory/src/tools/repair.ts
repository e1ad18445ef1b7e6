// An object's key holds the hash of its bytes. So a repair writes the right bytes under the same key, which mends
// every commit that names the object, and every reader that has it open. No manifest changes.
//
// That is safe beside `gc`, which deletes an object only when no commit that stays names it. If it does so during a
// repair, the new copy is garbage too, and the next `gc` removes it.

import { type Abortable, inContext, inParallel } from '@tierdir/base';
import type { RemoteStore } from '@tierdir/remote';
import type { CommitLog } from '../commits/commit-log.js';
import { verified } from '../commits/digest.js';
import { dataKey } from '../commits/layout.js';
import { isDamage, isStored } from '../commits/upload-proof.js';
import type { Content } from '../content.js';
import type { CommittedFile } from '../formats/manifest.js';
import { isUnreadable } from '../formats/record.js';
import { ProgressMeter, type ProgressOptions } from '../progress.js';
import { ReadAhead } from './read-ahead.js';

const PARALLEL_OBJECTS = 8;

export interface StoredFile extends CommittedFile {
  /** Its newest name. */
  readonly name: string;
}

export interface RepairOptions extends ProgressOptions {
  readonly dryRun?: boolean;
  /** Told of each file whose source is lost or damaged too, instead of ending the repair. */
  readonly onBadSource?: (file: StoredFile, error: unknown) => void;
}

/** Its checksums are copied, so that they do not keep the whole manifest in memory. */
export function storedFile(
  name: string,
  { batch, length, sha256, chunkBytes, checksums }: CommittedFile,
): StoredFile {
  return { name, batch, length, sha256, chunkBytes, checksums: Buffer.from(checksums) };
}

/** The objects of all commits that can be read, by key. */
export async function storedFilesOf(log: CommitLog, options: Abortable): Promise<Map<string, StoredFile>> {
  const refs = await log.history(options);
  await using reader = new ReadAhead(refs, (ref, call) => log.read(ref, call), options);
  const files = new Map<string, StoredFile>();
  for (const ref of refs) {
    const commit = await reader.take(ref).catch((error) => {
      if (!isUnreadable(error)) throw error;
    });
    for (const [name, file] of commit?.manifest.files ?? []) {
      if (!files.has(dataKey(file))) files.set(dataKey(file), storedFile(name, file));
    }
  }
  return files;
}

/**
 * Downloads each of `files` that has a source, and uploads it again if it is lost or damaged.
 * @param sources intact bytes, by their SHA-256
 * @returns the names of the files that were mended, sorted
 */
export async function repairObjects(
  store: RemoteStore,
  files: Iterable<StoredFile>,
  sources: ReadonlyMap<string, Content>,
  options: RepairOptions,
): Promise<string[]> {
  const suspects = [...files].flatMap((file) => {
    const source = sources.get(file.sha256);
    return source ? { ...file, source: verified(source, file) } : [];
  });
  const meter = new ProgressMeter(suspects, options);
  const repaired = new Set<string>();
  await inParallel(
    suspects,
    { concurrency: PARALLEL_OBJECTS, signal: options.signal },
    async (file, signal) => {
      const { name, length, source } = file;
      try {
        if (!(await isStored(store, file, undefined, { signal }))) {
          const read = (offset: number, length: number): AsyncIterable<Uint8Array> =>
            source.read({ offset, length }, { signal });
          if (!options.dryRun) await store.put(dataKey(file), { length, read }, { signal });
          repaired.add(name);
        }
      } catch (error) {
        if (!options.onBadSource || !isDamage(error)) throw inContext(error, { file: name });
        options.onBadSource(file, error);
      }
      meter.begin(length).finish();
    },
  );
  return [...repaired].sort();
}
