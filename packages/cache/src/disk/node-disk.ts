import type { StatsFs } from 'node:fs';
import { constants } from 'node:fs';
import * as fs from 'node:fs/promises';
import { KiB, unlessCode } from '@tierdir/base';
import { type FileLock, loadFileIo, lockFile } from '@tierdir/native';
import type { ByteRange } from '../byte-source.js';
import { alignedBuffer, READ_DIRECT, sectorsAround } from './direct-io.js';
import type { Disk, DiskChange, DiskEntry, DiskFile, DiskSpace } from './disk.js';
import { FILE_MODE, NodeFile } from './node-file.js';

const FOLDER_MODE = 0o700;

/** The real file system. */
export class NodeDisk implements Disk {
  readonly #io = loadFileIo();
  /** The idle buffers for direct reads. There are as many as have ever run concurrently. */
  readonly #aligned: Uint8Array[] = [];
  /** Failing to get one costs several full garbage collections, so it is not tried again. */
  #canAlign = true;
  #hasWarned = false;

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
      stats && {
        isFile: stats.isFile(),
        inode: stats.ino,
        bytes: stats.size,
        usedMs: Math.max(stats.atimeMs, stats.mtimeMs),
      }
    );
  }

  async readFile(path: string, range: ByteRange, { direct }: { direct: boolean }): Promise<Uint8Array> {
    const bytes = direct && this.#canAlign ? await this.#readDirect(path, range) : undefined;
    return bytes ?? readInto(Buffer.allocUnsafeSlow(range.length), path, range.offset, constants.O_RDONLY);
  }

  writeFile(path: string, bytes: Uint8Array): Promise<void> {
    return fs.writeFile(path, bytes, { mode: FILE_MODE });
  }

  open(path: string, { create }: { create: boolean }): Promise<DiskFile> {
    const { O_RDWR, O_CREAT, O_EXCL } = constants;
    return NodeFile.open(path, create ? O_RDWR | O_CREAT | O_EXCL : O_RDWR, this.#io);
  }

  /** There is no fsync: a block that a power loss damages fails its checksum, and is fetched again. */
  async apply(changes: readonly DiskChange[]): Promise<void> {
    const applying = this.#io.apply(changes.map((change) => ({ ...change, file: change.file.descriptor })));
    const files = new Set(changes.map(({ file }) => file as NodeFile));
    await Promise.all([applying, ...[...files].map((file) => file.keepOpenFor(applying))]);
  }

  async delete(path: string): Promise<void> {
    await unlessCode('ENOENT', fs.unlink(path));
  }

  async space(path: string): Promise<DiskSpace> {
    const counts = await fs.statfs(path);
    if (counts.type === BTRFS && !this.#io.isNative && !this.#hasWarned) {
      this.#hasWarned = true;
      process.emitWarning(`The cache folder ${path} is on Btrfs, where it can take three times its budget`, {
        code: 'TIERDIR_BTRFS',
        detail: "Only tierdir's addon can prevent that. Install it, or set disk.maxUse.",
      });
    }
    return spaceOf(counts);
  }

  lock(path: string): Promise<FileLock | undefined> {
    return lockFile(path);
  }

  async #readDirect(path: string, range: ByteRange): Promise<Uint8Array | undefined> {
    const { offset, length } = sectorsAround(range);
    const spare = this.#aligned.pop();
    const target = spare && spare.length >= length ? spare : alignedBuffer(length);
    this.#canAlign = target !== undefined;
    if (!target) return undefined;
    try {
      const sectors = await unlessCode(
        'EINVAL',
        readInto(target.subarray(0, length), path, offset, READ_DIRECT),
      );
      return sectors?.slice(range.offset - offset, range.offset - offset + range.length);
    } finally {
      this.#aligned.push(target);
    }
  }
}

async function readInto(
  target: Uint8Array,
  path: string,
  position: number,
  flags: number,
): Promise<Uint8Array> {
  const handle = await fs.open(path, flags);
  try {
    const { bytesRead } = await handle.read(target, 0, target.length, position);
    return target.subarray(0, bytesRead);
  } finally {
    await handle.close();
  }
}

const USUAL_UNIT_BYTES = 4 * KiB;
/** Network file systems report their transfer size, far above this, as their block size. */
const MAX_UNIT_BYTES = 64 * KiB;
/** virtiofs is of this type too. */
const FUSE = 0x6573_5546;

const BTRFS = 0x9123_683e;

type Counts = Pick<StatsFs, 'type' | 'bsize' | 'blocks' | 'bfree' | 'bavail'> & { readonly frsize?: number };

/**
 * Blocks are counted in units of `frsize`, which only recent versions of Node report. It equals `bsize`, except under
 * FUSE: virtiofs has a `bsize` of 1 MiB and counts in 4 KiB. If that guess is wrong, the drive seems smaller than it is.
 */
export function spaceOf({ type, bsize, frsize, blocks, bfree, bavail }: Counts): DiskSpace {
  const countedBytes = frsize || (type === FUSE && bsize > MAX_UNIT_BYTES ? USUAL_UNIT_BYTES : bsize);
  return {
    unitBytes: bsize > USUAL_UNIT_BYTES && bsize <= MAX_UNIT_BYTES ? bsize : USUAL_UNIT_BYTES,
    totalBytes: (blocks - bfree + bavail) * countedBytes,
    freeBytes: bavail * countedBytes,
  };
}
