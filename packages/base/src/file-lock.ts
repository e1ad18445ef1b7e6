import { open, stat } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { unlessCode } from './errors.js';

/** Held at 1.5.1 in package.json: the binary of 1.6.0 crashes Node 20 as it loads. */
interface NativeExtensions {
  tryLock(descriptor: number): boolean;
}

export interface FileLock {
  /** False once the lock file has been deleted or replaced. */
  isHeld(): Promise<boolean>;
  release(): Promise<void>;
}

/**
 * Takes an OS lock on the file at `path`, made if need be, or returns `undefined` if anyone holds it, even
 * this process. The lock dies with its process, so a crash leaves nothing to clean up.
 */
export async function lockFile(path: string): Promise<FileLock | undefined> {
  const { tryLock } = createRequire(import.meta.url)('fs-native-extensions') as NativeExtensions;
  const handle = await open(path, 'a+', 0o600);
  let lock: FileLock | undefined;
  try {
    if (!tryLock(handle.fd)) return undefined;
    const { ino } = await handle.stat();
    const isHeld = async (): Promise<boolean> => (await unlessCode('ENOENT', stat(path)))?.ino === ino;
    lock = { isHeld, release: () => handle.close() };
    return lock;
  } finally {
    if (!lock) await handle.close();
  }
}
