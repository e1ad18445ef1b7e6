import { hash } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { type Abortable, codeOf, poll } from '@tierdir/base';

const RETRY_MS = 25;
/** Longer than the check of a folder can take. */
const LOCK_TIMEOUT_MS = 15_000;

/**
 * Makes processes take turns to check a folder and mount on it, since Linux would stack their mounts.
 * The lock is the name of an abstract socket, which needs no file and goes with its process. Any user can take such
 * a name, so a lock that cannot be had does not stop the mount.
 */
export async function lockMountPoint(path: string, { signal }: Abortable): Promise<Disposable> {
  const name = `\0tierdir-mount-${hash('sha256', path)}`;
  const server = createServer((socket) => socket.destroy());
  await poll({ intervalMs: RETRY_MS, timeoutMs: LOCK_TIMEOUT_MS, signal }, () =>
    // Without `exclusive`, the workers of `cluster` would share the socket.
    once(server.listen({ path: name, exclusive: true }), 'listening').then(
      () => true,
      (error: unknown) => codeOf(error) !== 'EADDRINUSE',
    ),
  );
  return { [Symbol.dispose]: () => void server.close() };
}
