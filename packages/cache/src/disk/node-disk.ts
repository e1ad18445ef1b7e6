import { constants } from 'node:fs';
import * as fs from 'node:fs/promises';
import { type FileLock, KiB, lockFile, unlessCode } from '@tierdir/base';
import { alignedBuffer, READ_DIRECT } from './direct-io.js';
import type { Disk, DiskEntry, DiskSpace } from './disk.js';

const FOLDER_MODE = 0o700;
const FILE_MODE = 0o600;
const USUAL_UNIT_BYTES = 4 * KiB;
/** Network file systems report their transfer size, far above this, as their block size. */
const MAX_UNIT_BYTES = 64 * KiB;

/** The real file system. */
export class NodeDisk implements Disk {
  /** The idle buffers for direct reads. There are as many as have ever run at once. */
  readonly #aligned: Uint8Array[] = [];
  /** Failing to get one costs several full garbage collections, so it is not tried again. */
  #canAlign = true;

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
    const bytes = direct && this.#canAlign ? await this.#readDirect(path, maxBytes) : undefined;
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
    const spare = this.#aligned.pop();
    const target = spare && spare.length >= maxBytes ? spare : alignedBuffer(maxBytes);
    this.#canAlign = target !== undefined;
    if (!target) return undefined;
    try {
      return (await unlessCode('EINVAL', readInto(target, path, READ_DIRECT)))?.slice(0, maxBytes);
    } finally {
      this.#aligned.push(target);
    }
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
