import { FolderLockedError, LocalIoError } from '@tierdir/base';
import type { FileLock } from '@tierdir/native';
import type { Disk } from '../disk.js';
import type { Layout } from '../format/layout.js';

/**
 * The two locks of a cache folder. The folder's lock refuses a second cache, and is given up on closing. The owner's
 * lock lasts until we can neither read nor write a slot, which is later if a write hangs or a pin is left. Slots are
 * written again, so without it the next cache could change bytes that we still read, or we could change its.
 */
export class FolderLock {
  #folder: FileLock | undefined;
  #owner: FileLock | undefined;
  #isClosed = false;

  constructor(
    private readonly layout: Layout,
    private readonly disk: Disk,
  ) {}

  async isHeld(): Promise<boolean> {
    return (await this.#folder?.isHeld()) === true && (await this.#owner?.isHeld()) === true;
  }

  /** Makes the folder and locks it. @throws FolderLockedError */
  async acquire(): Promise<void> {
    const { disk, layout } = this;
    await disk.makeFolder(layout.root, { withParents: true });
    this.#folder = await this.#unlessClosed(disk.lock(layout.lockFile));
    if (!this.#folder) {
      throw new FolderLockedError(
        `The cache folder ${layout.root} is in use by another process or cache; give each its own folder, or set "processes"`,
      );
    }
    await disk.makeFolder(layout.blocksFolder, { withParents: false });
    this.#owner = await this.#unlessClosed(disk.lock(layout.ownerFile));
    if (!this.#owner) {
      throw new LocalIoError(
        `The blocks in ${layout.root} are still in use by the cache that had the folder before`,
      );
    }
  }

  /** Gives up the folder's lock now, and the owner's once `filesClosed` has resolved. */
  release(filesClosed: Promise<unknown>): { folder: Promise<void>; owner: Promise<void> } {
    const [folder, owner] = [this.#folder, this.#owner];
    this.#folder = this.#owner = undefined;
    const ignore = (): void => {};
    return {
      folder: Promise.resolve(folder?.release()).catch(ignore),
      owner: filesClosed.then(() => owner?.release()).catch(ignore),
    };
  }

  /** No lock is taken from now on. */
  close(): void {
    this.#isClosed = true;
  }

  /** A drive that hung may answer long after the cache has closed. */
  async #unlessClosed(locking: Promise<FileLock | undefined>): Promise<FileLock | undefined> {
    const lock = await locking;
    if (!this.#isClosed) return lock;
    await lock?.release();
    return undefined;
  }
}
