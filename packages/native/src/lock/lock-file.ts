import { constants } from 'node:fs';
import { type FileHandle, open, stat } from 'node:fs/promises';
import { constants as system } from 'node:os';
import { setTimeout } from 'node:timers/promises';
import { absolutePath, codeOf, unlessCode } from '@tierdir/base';
import { type Addon, addonIfAny, systemError } from '../addon.js';
import type { FileLock, LockAttempt } from './file-lock.js';
import { lockWithSocket } from './socket-lock.js';

const MAX_ATTEMPTS = 50;
const MAX_PAUSE_MS = 100;

/** O_EXLOCK, which takes the lock of `flock`, and does not wait with O_NONBLOCK. */
const BSD_LOCK = { flags: 0x20 | constants.O_NONBLOCK, refusal: 'EAGAIN' };
/** The systems on which `open` itself can lock. Node has no names for these flags. */
const LOCKING_OPENS: Partial<Record<NodeJS.Platform, typeof BSD_LOCK>> = {
  darwin: BSD_LOCK,
  freebsd: BSD_LOCK,
  netbsd: BSD_LOCK,
  openbsd: BSD_LOCK,
  // UV_FS_O_EXLOCK, which shares the file with nobody.
  win32: { flags: 0x1000_0000, refusal: 'EBUSY' },
};

/**
 * Locks the file at `path`, made if need be, or returns `undefined` if anyone holds it, even this process. The lock
 * ends with its process. Every way of locking here excludes the others, and the lock of tierdir 0.1, with one gap:
 * 0.1 does not notice a socket that replaces the file between its opening and locking it. The socket's process gives
 * way, but only if /proc already shows it that open file.
 */
export async function lockFile(path: string): Promise<FileLock | undefined> {
  for (let count = 1; count <= MAX_ATTEMPTS; count++) {
    const outcome = await attempt(absolutePath(path));
    if (outcome !== 'again') return outcome;
    await setTimeout(Math.random() * Math.min(2 ** count, MAX_PAUSE_MS));
  }
  return undefined;
}

async function attempt(path: string): Promise<LockAttempt> {
  const locking = LOCKING_OPENS[process.platform];
  if (!locking) {
    const addon = addonIfAny('core');
    return addon ? lockWithAddon(path, addon) : lockWithSocket(path);
  }
  const flags = constants.O_RDWR | constants.O_CREAT | locking.flags;
  const handle = await unlessCode(locking.refusal, open(path, flags, 0o600));
  return handle && hold(handle, path, () => true);
}

async function lockWithAddon(path: string, addon: Addon): Promise<LockAttempt> {
  let handle: FileHandle;
  try {
    handle = await open(path, 'a+', 0o600);
  } catch (error) {
    if (codeOf(error) !== 'ENXIO') throw error;
    // A socket has the file's place. If its process has ended, taking and releasing that lock puts the file back.
    const outcome = await lockWithSocket(path);
    if (typeof outcome !== 'object') return outcome;
    await outcome.release();
    return 'again';
  }
  return hold(handle, path, () => {
    const result = addon.tryLock(handle.fd);
    if (result < 0 && result !== -system.errno.EAGAIN) throw systemError(result, 'fcntl');
    return result === 0;
  });
}

/** Closes `handle`, unless it returns a lock. */
async function hold(handle: FileHandle, path: string, tryLock: () => boolean): Promise<LockAttempt> {
  let lock: FileLock | undefined;
  try {
    if (!tryLock()) return undefined;
    const { ino } = await handle.stat();
    const isHeld = async (): Promise<boolean> => (await unlessCode('ENOENT', stat(path)))?.ino === ino;
    // The file may have been replaced between opening and locking it.
    if (!(await isHeld())) return 'again';
    lock = { isHeld, release: () => handle.close() };
    return lock;
  } finally {
    if (!lock) await handle.close();
  }
}
