// What Linux's Unix sockets can do, and Node's `net` cannot.
import { closeSync } from 'node:fs';
import type { Socket } from 'node:net';
import { constants } from 'node:os';
import { loadAddon, systemError } from './addon.js';

/** What addons/unix-socket.c exports. A negative number is an errno. */
interface SocketAddon {
  socketPair(): [number, number] | number;
  sendDescriptors(socket: number, descriptors: Int32Array): number;
  receiveDescriptors(socket: number): number[] | number;
  peerOf(socket: number): [pid: number, uid: number] | number;
  sendDatagram(address: Uint8Array, bytes: Uint8Array): number;
}

const addon = (): SocketAddon => loadAddon<SocketAddon>('fuse');

/** The descriptor of an open socket or server. Node has no public way to ask. */
export function descriptorOf(owner: object): number {
  return (owner as { _handle?: { fd: number } | null })._handle?.fd ?? -1;
}

/** Who connected, or who listened. `pid` is 0 for a process of another container. */
export function peerOf(socket: Socket): { pid: number; uid: number } {
  const result = addon().peerOf(descriptorOf(socket));
  if (typeof result === 'number') throw systemError(result, 'getsockopt');
  return { pid: result[0], uid: result[1] >>> 0 };
}

/** Sends copies of the descriptors, with one byte. The socket must have no other bytes to write. */
export function sendDescriptors(socket: Socket, descriptors: readonly number[]): void {
  const result = addon().sendDescriptors(descriptorOf(socket), Int32Array.from(descriptors));
  if (result < 0) throw systemError(result, 'sendmsg');
}

/**
 * Takes a socket's next byte, and returns the descriptors that came with it: none if the socket has ended, and
 * `undefined` if nothing has come yet. Node must not have begun to read the socket, as it would drop them.
 */
export function receiveDescriptors(socket: number): number[] | undefined {
  const result = addon().receiveDescriptors(socket);
  if (result === -constants.errno.EAGAIN) return undefined;
  if (typeof result === 'number') throw systemError(result, 'recvmsg');
  return result;
}

/** Calls `send` with a socket, and returns the descriptor that it has had sent into it. */
export async function descriptorFrom(send: (socket: number) => Promise<void>): Promise<number> {
  const pair = addon().socketPair();
  if (typeof pair === 'number') throw systemError(pair, 'socketpair');
  try {
    await send(pair[1]);
    const descriptor = receiveDescriptors(pair[0])?.[0];
    if (descriptor === undefined) throw systemError(-constants.errno.EBADMSG, 'recvmsg');
    return descriptor;
  } finally {
    for (const end of pair) closeSync(end);
  }
}

/** @param address a path, or an abstract name after a NUL */
export function sendDatagram(address: string, text: string): void {
  const result = addon().sendDatagram(Buffer.from(address), Buffer.from(text));
  if (result < 0) throw systemError(result, 'sendto');
}
