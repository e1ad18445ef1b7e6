// Finds what a path in a tree of shards stands for, with as few requests as it can.
import { type Abortable, endsWithin } from '@tierdir/base';
import { parentOf } from '../names.js';
import { type DatedEntry, folderKey } from './file-tree.js';
import type { FolderTable } from './folder-table.js';

/** A look-up that takes longer also asks the listing of the folder above. */
const ASK_PARENT_AFTER_MS = 500;

export async function lookUp(
  folders: FolderTable,
  path: string,
  options: Abortable,
): Promise<DatedEntry | undefined> {
  if (path === '' || folders.isKnownFolder(path)) return folderAt(folders, path);
  const found = find(folders, path, options);
  if (folders.ownerOf(path)?.kind === 'shard') return found;
  // The kernel makes all who want this name wait for one look-up, `ls -l` of the parent too. So a shard that stalls
  // at its first check must not hold it up.
  if (await endsWithin(folders.parts.clock, ASK_PARENT_AFTER_MS, attempt(found, {}))) return found;
  const listed = attempt(folders.listed(parentOf(path), options), options).then(({ value: parent }) => {
    const isStalled = folders.peek(path)?.isUnanswered;
    return parent && isStalled && folders.hasChild(parent, path) ? folderAt(folders, path) : found;
  });
  return Promise.race([found, listed]);
}

async function find(folders: FolderTable, path: string, options: Abortable): Promise<DatedEntry | undefined> {
  const parent = folders.peek(parentOf(path));
  const wasListed =
    parent?.kind === 'plain' && parent.contents.folders?.has(path.slice(folderKey(parent.path).length));
  if (wasListed && !parent.contents.hasObjects) {
    const child = folders.get(path);
    await child.checkBriefly(options);
    await child.openBriefly(options);
    return child.kind === 'missing' ? undefined : folderAt(folders, path);
  }
  // Where there are plain objects, the folder's listing answers for all of its names.
  const isListed = parent?.kind === 'plain' && (parent.contents.hasObjects || parent.listedForMs > 0);
  const isShard = folders.peek(path)?.kind === 'shard';
  let last: Attempt<DatedEntry | undefined> | undefined;
  for await (const shard of folders.shardsAt(isListed && !isShard ? parentOf(path) : path, options)) {
    if (shard.path === path) {
      await shard.openBriefly(options);
      return folderAt(folders, path);
    }
    last = await attempt(
      shard.withFiles(options, (files) => files.lookUp(path, options)),
      options,
    );
    if (last.value) return last.value;
    if ((await shard.nestedShards(options)).some((it) => it.startsWith(`${path}/`)))
      return folderAt(folders, path);
  }
  if (last?.error) throw last.error;
  if (last) return undefined;
  const kind = isListed && !isShard ? undefined : folders.peek(path)?.kind;
  if (kind === 'plain') return folderAt(folders, path);
  const plain = await folders.listed(parentOf(path), options);
  // Some tools mark a folder with an object of its name, which must not hide the shards there.
  if (plain && folders.hasChild(plain, path)) return folderAt(folders, path);
  if (!plain?.contents.hasObjects) return undefined;
  return plain.withFiles(options, (it) => it.lookUp(path, options));
}

function folderAt(folders: FolderTable, path: string): DatedEntry {
  return { kind: 'folder', path, modifiedMs: folders.timeOf(path) };
}

export type Attempt<T> = { readonly value?: T; readonly error?: unknown };

/** A shard that fails must not fail those nested in it, so only the error of the innermost on a path is thrown. */
export async function attempt<T>(work: Promise<T>, { signal }: Abortable): Promise<Attempt<T>> {
  try {
    return { value: await work };
  } catch (error) {
    signal?.throwIfAborted();
    return { error };
  }
}
