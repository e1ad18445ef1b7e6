import type { OnReadOpts, Socket } from 'node:net';
import { KiB } from '@tierdir/base';

/** A block of the default size, with its headers. */
const READ_BYTES = 260 * KiB;

let readBuffer: Buffer | undefined;
const sockets = new WeakSet<object>();

/**
 * By default a socket reads 64 KiB at a time, each into a new buffer, and collecting those is much of a download's
 * cost. Our sockets all read into one larger buffer. That is safe because the HTTP parser runs synchronously, and
 * copies the body out. A cold scan takes a sixth less time over HTTP, and a tenth less over TLS. Small reads gain 3%.
 */
export function withSharedBuffer(connect: (onread: OnReadOpts) => Socket): Socket {
  readBuffer ??= Buffer.allocUnsafeSlow(READ_BYTES);
  const buffer = readBuffer;
  const socket = connect({
    buffer,
    callback(length) {
      socket.emit('data', buffer.subarray(0, length));
      return true;
    },
  });
  sockets.add(socket);
  return socket;
}

export function isOwnSocket(socket: object | undefined): boolean {
  return socket !== undefined && sockets.has(socket);
}

/** True only if some release of Node stops copying. The next read would then overwrite the chunk. */
export function isInReadBuffer(chunk: Uint8Array): boolean {
  return chunk.buffer === readBuffer?.buffer;
}
