import { statfsSync } from 'node:fs';
import { lstat, realpath } from 'node:fs/promises';
import { filesBeingWritten, grantsReadLease, type WrittenFiles } from '@tierdir/native';
import { unlessMissing } from './files.js';

/** Whether some process has a file open, or mapped, for writing. */
export type WriteState = 'open' | 'closed' | 'unknown';

const OVERLAYFS = 0x794c7630;

/**
 * Tells which files are open for writing. A read lease answers exactly, but on overlayfs it misses a mapping whose
 * descriptor is closed, which belongs to the file underneath. For those, and without leases, Linux's /proc shows the
 * processes of this user in this container. Other systems cannot tell.
 * @param closedFile a file on the same file system that nobody writes
 */
export async function writeStatesOf(paths: readonly string[], closedFile: string): Promise<WriteState[]> {
  if (paths.length === 0) return [];
  const isOverlay = isOnOverlay(closedFile);
  let looking: Promise<WrittenFiles | undefined> | undefined;
  const askProc = async (path: string): Promise<WriteState> => {
    const stats = await unlessMissing(lstat(path, { bigint: true }));
    // Engines delete files all the time, and that must not cost a look at /proc.
    if (!stats) return 'closed';
    looking ??= filesBeingWritten();
    const written = await looking;
    if (!written) return 'unknown';
    // A false match only leaves a file in place.
    if (written.has(stats.ino)) return 'open';
    if (isOverlay && written.has(await realpath(path).catch(() => path))) return 'open';
    return [0, Number(stats.uid)].includes(process.geteuid?.() ?? -1) ? 'closed' : 'unknown';
  };
  return Promise.all(
    paths.map((path) => {
      const granted = grantsReadLease(path);
      if (granted) return isOverlay ? askProc(path) : 'closed';
      // NFS refuses leases on closed files too.
      return granted === false && grantsReadLease(closedFile) !== false ? 'open' : askProc(path);
    }),
  );
}

function isOnOverlay(path: string): boolean {
  try {
    return statfsSync(path).type === OVERLAYFS;
  } catch {
    // Looking at /proc is only slower.
    return true;
  }
}
