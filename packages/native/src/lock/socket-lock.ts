/*
 * The lock without the addon. Node cannot call `fcntl`, but it can listen on a Unix socket, and that also ends with
 * the process. So a listening socket takes the place of the lock file, which waits as `<name>.file`. Opening a socket
 * fails, and that keeps out everyone who locks with `fcntl`. Their locks are found in /proc/locks.
 *
 * Renaming cannot check what it replaces, so only one process at a time may try. Each first listens on
 * `<name>.<random>.sock`, and then goes on only if no other such socket listens. Of any two, the later sees the earlier.
 */
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { chmod, link, lstat, readdir, rename, statfs } from 'node:fs/promises';
import { connect, createServer } from 'node:net';
import { basename, dirname, join } from 'node:path';
import { codeOf, LocalIoError, removeFile, unlessCode, withShortPath } from '@tierdir/base';
import { hasKernelLock, isOpenForWriting } from '../proc.js';
import type { FileLock, LockAttempt } from './file-lock.js';

const CONTENDER_SUFFIX = /^\.[0-9a-f]{16}\.sock$/;
/** The `statfs` types of NFS, SMB (three), Ceph and Lustre. A socket of another machine would seem to have ended. */
const NETWORK_FILE_SYSTEMS = [0x6969, 0x517b, 0xfe534d42, 0xff534d42, 0xc36400, 0xbd00bd0];

export async function lockWithSocket(path: string): Promise<LockAttempt> {
  const folder = dirname(path);
  if (NETWORK_FILE_SYSTEMS.includes((await statfs(folder)).type >>> 0)) {
    throw new LocalIoError(
      `${folder} is on a network file system, which tierdir cannot lock without its addon: use a local folder, or deploy the addon`,
    );
  }
  const own = `${path}.${randomBytes(8).toString('hex')}.sock`;
  const server = createServer((socket) => socket.destroy()).unref();
  // A connection that cannot be accepted has still learned that we listen.
  server.on('error', () => {});
  let outcome: LockAttempt;
  try {
    // Without `exclusive`, a worker of `cluster` would have the primary listen for it.
    await withShortPath(own, (short) => once(server.listen({ path: short, exclusive: true }), 'listening'));
    outcome = (await isAlone(path, own)) ? await replaceFile(path, own, () => server.close()) : 'again';
    return outcome;
  } finally {
    if (typeof outcome !== 'object') {
      server.close();
      await removeFile(own);
    }
  }
}

/** Whether nobody else is trying for the lock. If so, it deletes the sockets of those who were killed while trying. */
async function isAlone(path: string, own: string): Promise<boolean> {
  const [folder, name] = [dirname(path), basename(path)];
  // Another user, such as root, must be able to ask. A connection gives nothing else.
  await unlessCode('ENOENT', chmod(own, 0o666));
  const others = (await readdir(folder))
    .filter((entry) => entry.startsWith(name) && CONTENDER_SUFFIX.test(entry.slice(name.length)))
    .map((entry) => join(folder, entry))
    .filter((other) => other !== own);
  for (const other of others) if (await isListening(other)) return false;
  // Someone may have deleted ours in the moment before it listened. Then the others cannot see us.
  if (!(await unlessCode('ENOENT', lstat(own)))) return false;
  for (const other of others) await removeFile(other);
  return true;
}

async function replaceFile(path: string, own: string, stopListening: () => void): Promise<LockAttempt> {
  const file = `${path}.file`;
  // In this order. A holder puts the file back before it stops listening, so a socket that is still there is dead.
  if (await isListening(path)) return undefined;
  if (!(await unlessCode('ENOENT', lstat(path)))?.isSocket()) {
    if (await hasKernelLock(path)) return undefined;
    await removeFile(file);
    await link(path, file);
  }
  const { ino } = await lstat(own);
  await rename(own, path);

  const isHeld = async (): Promise<boolean> => (await unlessCode('ENOENT', lstat(path)))?.ino === ino;
  const putFileBack = async (): Promise<void> => {
    try {
      if (await isHeld()) await unlessCode('ENOENT', rename(file, path));
    } finally {
      stopListening();
    }
  };
  let releasing: Promise<void> | undefined;
  const lock: FileLock = { isHeld, release: () => (releasing ??= putFileBack()) };
  let isOurs = false;
  try {
    // Someone may have locked the file just before it was replaced. Or tierdir 0.1 has opened it, and will lock it
    // without looking at the path again.
    const isAboutToBeLocked = await isOpenForWriting(file, basename(path));
    isOurs = !(await hasKernelLock(file)) && !isAboutToBeLocked;
    return isOurs ? lock : 'again';
  } finally {
    if (!isOurs) await lock.release();
  }
}

function isListening(path: string): Promise<boolean> {
  return withShortPath(path, async (short) => {
    const socket = connect({ path: short });
    try {
      await once(socket, 'connect');
      return true;
    } catch (error) {
      const code = codeOf(error) ?? '';
      if (['ECONNREFUSED', 'ENOENT', 'ENOTSOCK'].includes(code)) return false;
      // Its process is stopped or busy, or is releasing the lock just now.
      if (['EAGAIN', 'ECONNRESET'].includes(code)) return true;
      throw error;
    } finally {
      socket.destroy();
    }
  });
}
