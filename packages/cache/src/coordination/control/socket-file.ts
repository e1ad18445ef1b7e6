import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { chmod, lstat, readdir, rename } from 'node:fs/promises';
import { connect, createServer, type Socket } from 'node:net';
import { join } from 'node:path';
import { removeFile, unlessCode, withShortPath } from '@tierdir/base';
import { Layout } from '../../disk/format/layout.js';

const SOCKET_NAME = 'control.sock';
const TEMPORARY_NAME = /^control-[0-9a-f]{8}\.tmp$/;
const MAX_CONNECTIONS = 64;

/** On Windows, Node has only named pipes, which lie in no folder and are not kept to their owner. */
export const HAS_SOCKETS = process.platform !== 'win32';

export const isSocketFile = (name: string): boolean => name === SOCKET_NAME || TEMPORARY_NAME.test(name);

export interface Listener {
  /** Stops listening. Connections stay open. */
  close(): Promise<void>;
}

/** Listens in a cache folder whose lock the caller has. It does not keep the process alive. */
export async function listenIn(folder: string, onConnection: (socket: Socket) => void): Promise<Listener> {
  const { blocksFolder } = new Layout(folder);
  const path = join(blocksFolder, SOCKET_NAME);
  for (const stale of (await readdir(blocksFolder)).filter(isSocketFile)) {
    await removeFile(join(blocksFolder, stale));
  }
  // It gets its name once its mode is set. Node also deletes the name that it bound when it closes, and by then the
  // real one may be another node's.
  const temporary = `control-${randomBytes(4).toString('hex')}.tmp`;
  const server = createServer(onConnection).unref();
  server.maxConnections = MAX_CONNECTIONS;
  // A connection that cannot be accepted is the client's to report.
  server.on('error', () => {});
  try {
    // Without `exclusive`, a worker of `cluster` would have the primary listen for it.
    await withShortPath(join(blocksFolder, temporary), (short) =>
      once(server.listen({ path: short, exclusive: true }), 'listening'),
    );
    await chmod(join(blocksFolder, temporary), 0o600);
    const { ino } = await lstat(join(blocksFolder, temporary));
    await rename(join(blocksFolder, temporary), path);
    return {
      async close() {
        try {
          if ((await lstat(path)).ino === ino) await removeFile(path);
        } finally {
          server.close();
        }
      },
    };
  } catch (error) {
    server.close();
    throw error;
  }
}

/** `undefined` if nobody listens there. A node that was killed leaves a socket that refuses. */
export async function connectTo(folder: string): Promise<Socket | undefined> {
  if (!HAS_SOCKETS) return undefined;
  const connecting = withShortPath(join(new Layout(folder).blocksFolder, SOCKET_NAME), async (path) => {
    const socket = connect({ path });
    await once(socket, 'connect');
    // A later error also ends the reading, and is reported there.
    return socket.on('error', () => {});
  });
  return unlessCode(['ENOENT', 'ENOTDIR', 'ENOTSOCK', 'ECONNREFUSED'], connecting);
}
