// The changes that a folder needs and a `Directory` lacks. Each is one step of the `Workspace`.
import { type FileHandle, link, open, rename } from 'node:fs/promises';
import { MiB } from '@tierdir/base';
import { readPart } from '../content.js';
import { unlessMissing } from '../local/files.js';
import type { LocalFolder } from '../local/local-folder.js';
import type { Shard } from '../shard/shard.js';
import { ShardFile } from '../shard/shard-file.js';
import type { Workspace } from '../writer/workspace.js';
import { refuse } from './posix-error.js';

/** Of a file that publishes an index. Tantivy's `meta.json` has about 200 bytes a segment. */
const MAX_KEPT_BYTES = 4 * MiB;

export class ShardChanges {
  readonly #folder: LocalFolder;

  constructor(
    private readonly shard: Shard,
    readonly workspace: Workspace,
  ) {
    this.#folder = workspace.folder;
  }

  /** Gives the names one new file, in place of any that they have. */
  async create(names: readonly string[], bytes?: Uint8Array): Promise<FileHandle> {
    const { links } = this.#folder;
    const { link, path } = links.reserve();
    let descriptor: FileHandle | undefined;
    try {
      descriptor = await open(path, 'wx+');
      if (bytes) await descriptor.writeFile(bytes).then(() => descriptor?.sync());
      const file = ShardFile.local(this.shard.fileFactory, await links.fileAt(link));
      using _retained = file.retain();
      for (const name of names) await this.#put(name, file);
      return descriptor;
    } catch (error) {
      await descriptor?.close();
      throw error;
    } finally {
      links.release(link);
    }
  }

  /** @param names of the files in the folder, from there */
  async renameFolder(from: string, to: string, names: readonly string[]): Promise<void> {
    const changes = names.flatMap((name) => {
      const file = this.shard.table.get(`${from}/${name}`);
      // The disk had no room for its private link, so it is known only by its name.
      if (file.inLocalDir && !file.inLocalDir.link) refuse('ENOSPC');
      return [[`${to}/${name}`, file] as const, [`${from}/${name}`, undefined] as const];
    });
    await this.workspace.change(changes, async () => {
      await this.#folder.makeRoomFor(to);
      await unlessMissing(rename(this.#folder.pathOf(from), this.#folder.pathOf(to)));
    });
  }

  /** Call it before a rename. Its result takes the rename back, and `to` is never without a file meanwhile. */
  async prepareUndo(from: string, to: string): Promise<Disposable & { undo(): Promise<void> }> {
    const { workspace } = this;
    const { table, follower } = this.shard;
    await workspace.discover(to, {});
    const [replaced, { base }] = [table.files.get(to), table];
    const reference = replaced?.retain();
    const bytes = replaced && (await this.#bytesToKeep(replaced));
    const undo = async (): Promise<void> => {
      if (!replaced) return workspace.rename(to, from, {});
      await workspace.link(to, from, {});
      // A commit that was published after all no longer has the old file, on which the engine goes on to build.
      if (bytes && (follower.chain.inDoubt.length > 0 || table.base !== base))
        return (await this.create([to], bytes)).close();
      await this.#put(to, replaced.inLocalDir || table.base === base ? replaced : table.base.files.get(to));
    };
    return { undo, [Symbol.dispose]: () => reference?.[Symbol.dispose]() };
  }

  async #bytesToKeep({ inLocalDir, length, cachedContent }: ShardFile): Promise<Buffer | undefined> {
    if (inLocalDir || length > MAX_KEPT_BYTES) return undefined;
    const read = (signal: AbortSignal): Promise<Buffer> => readPart(cachedContent, 0, length, { signal });
    // A damaged file must not keep the engine from replacing it.
    return this.shard.connection.attempt(read, {}).catch(() => undefined);
  }

  #put(name: string, file: ShardFile | undefined): Promise<void> {
    const folder = this.#folder;
    return this.workspace.change([[name, file]], async () => {
      if (!file?.inLocalDir) return folder.remove(name);
      const spare = folder.links.reserve();
      try {
        await folder.makeRoomFor(name);
        await link(file.inLocalDir.path, spare.path);
        await rename(spare.path, folder.pathOf(name));
      } finally {
        folder.links.release(spare.link);
      }
    });
  }
}
