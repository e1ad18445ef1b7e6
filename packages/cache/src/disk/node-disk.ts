import { constants } from 'node:fs';
import * as fs from 'node:fs/promises';
import { type FileLock, KiB, lockFile, Semaphore, unlessCode } from '@tierdir/base';
import type { Disk, DiskEntry, DiskSpace } from './disk.js';

const FOLDER_MODE = 0o700;
const FILE_MODE = 0o600;
const USUAL_UNIT_BYTES = 4 * KiB;
/** Network file systems report their transfer size, far above this, as their block size. */
const MAX_UNIT_BYTES = 64 * KiB;
const WASM_PAGE_BYTES = 64 * KiB;

declare const WebAssembly: { Memory: new (size: { initial: number }) => { buffer: ArrayBuffer } } | undefined;

/** The real file system. */
export class NodeDisk implements Disk {
  /** Direct reads take turns at one aligned buffer, which also keeps scans from crowding out other reads. */
  readonly #directTurn = new Semaphore(1);
  #aligned = new Uint8Array(0);

  async makeFolder(path: string, { withParents }: { withParents: boolean }): Promise<void> {
    const made = fs.mkdir(path, { mode: FOLDER_MODE, recursive: withParents });
    await (withParents ? made : unlessCode('EEXIST', made));
  }

  removeFolder(path: string): Promise<void> {
    return fs.rmdir(path);
  }

  list(path: string): Promise<string[]> {
    return fs.readdir(path);
  }

  async stat(path: string): Promise<DiskEntry | undefined> {
    const stats = await unlessCode('ENOENT', fs.lstat(path));
    return (
      stats && { isFile: stats.isFile(), bytes: stats.size, usedMs: Math.max(stats.atimeMs, stats.mtimeMs) }
    );
  }

  async read(path: string, maxBytes: number, { direct }: { direct: boolean }): Promise<Uint8Array> {
    const bytes = direct ? await this.#directTurn.run(() => this.#readDirect(path, maxBytes)) : undefined;
    return bytes ?? readInto(Buffer.allocUnsafeSlow(maxBytes), path, constants.O_RDONLY);
  }

  /** There is no fsync: a block that a power loss damages fails its checksum, and is fetched again. */
  async write(path: string, parts: readonly Uint8Array[]): Promise<void> {
    const handle = await fs.open(path, 'w', FILE_MODE);
    try {
      const { bytesWritten } = await handle.writev(parts);
      if (bytesWritten < parts.reduce((total, part) => total + part.length, 0)) {
        throw Object.assign(new Error(`ENOSPC: short write to ${path}`), { code: 'ENOSPC' });
      }
    } finally {
      await handle.close();
    }
  }

  rename(from: string, to: string): Promise<void> {
    return fs.rename(from, to);
  }

  async delete(path: string): Promise<void> {
    await unlessCode('ENOENT', fs.unlink(path));
  }

  async space(path: string): Promise<DiskSpace> {
    const { bsize, blocks, bfree, bavail, files, ffree } = await fs.statfs(path);
    return {
      unitBytes: bsize > USUAL_UNIT_BYTES && bsize <= MAX_UNIT_BYTES ? bsize : USUAL_UNIT_BYTES,
      totalBytes: (blocks - bfree + bavail) * bsize,
      freeBytes: bavail * bsize,
      totalInodes: files,
      freeInodes: ffree,
    };
  }

  lock(path: string): Promise<FileLock | undefined> {
    return lockFile(path);
  }

  async #readDirect(path: string, maxBytes: number): Promise<Uint8Array | undefined> {
    if (constants.O_DIRECT === undefined || typeof WebAssembly === 'undefined') return undefined;
    // O_DIRECT needs page-aligned memory, and WebAssembly's is the only kind that JavaScript can ask for.
    const pages = Math.ceil(maxBytes / WASM_PAGE_BYTES);
    if (this.#aligned.length < maxBytes) {
      this.#aligned = new Uint8Array(new WebAssembly.Memory({ initial: pages }).buffer);
    }
    const target = this.#aligned.subarray(0, pages * WASM_PAGE_BYTES);
    const bytes = await unlessCode('EINVAL', readInto(target, path, constants.O_RDONLY | constants.O_DIRECT));
    return bytes?.slice(0, maxBytes);
  }
}

async function readInto(target: Uint8Array, path: string, flags: number): Promise<Uint8Array> {
  const handle = await fs.open(path, flags);
  try {
    const { bytesRead } = await handle.read(target, 0, target.length, 0);
    return target.subarray(0, bytesRead);
  } finally {
    await handle.close();
  }
}
