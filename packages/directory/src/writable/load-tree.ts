import { readdir } from 'node:fs/promises';
import { inodeOf, mtimeOf } from '../local/files.js';
import type { LocalFolder } from '../local/local-folder.js';
import { OWN_FOLDER } from '../names.js';
import { peekEach } from '../shard/file-table.js';
import type { Shard } from '../shard/shard.js';
import { type FileInode, InodeTree } from './inodes.js';

/** The shard's files, and the folders in `localDir`, which is where empty ones survive a restart. */
export async function loadTree({ table, follower, clock }: Shard, folder: LocalFolder): Promise<InodeTree> {
  const tree = new InodeTree(() => clock.now());
  const manifest = follower.commit?.manifest;
  const hardLinks = new Map<string | undefined, FileInode>();
  const lengths: Array<[path: string, length: number]> = [];
  peekEach(table.files, ({ length }, path) => lengths.push([path, length]));
  // As on a read-only mount, a file hides a folder of its name.
  for (const [path, length] of lengths.sort(([a], [b]) => a.length - b.length)) {
    const stamp = table.localFiles.get(path)?.inLocalDir?.stamp;
    const inode = hardLinks.get(inodeOf(stamp)) ?? tree.newFile();
    if (stamp) hardLinks.set(inodeOf(stamp), inode);
    inode.length = length;
    const storedMs = manifest
      ? (manifest.times?.files.get(path) ?? manifest.timeMs)
      : table.files.get(path)?.plainObject?.modifiedMs;
    inode.modifiedMs = stamp ? Number(mtimeOf(stamp)) / 1e6 : (storedMs ?? inode.modifiedMs);
    tree.add(path, inode);
  }
  const addFolders = async (prefix: string): Promise<void> => {
    for (const entry of await readdir(folder.pathOf(prefix), { withFileTypes: true })) {
      const path = prefix + entry.name;
      const isSkipped = folder.nestedShards.has(path) || folder.skippedNames.has(path);
      if (!entry.isDirectory() || entry.name === OWN_FOLDER || isSkipped) continue;
      tree.add(path, tree.newFolder());
      await addFolders(`${path}/`);
    }
  };
  await addFolders('');
  return tree;
}
