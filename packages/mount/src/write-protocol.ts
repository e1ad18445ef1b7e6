// The part of the FUSE protocol that changes files. protocol.ts has the rest, and the conventions.
import { isUtf8 } from 'node:buffer';
import { constants } from 'node:fs';
import { type Access, refuse } from '@tierdir/directory';
import { newReply, Opcode, REPLY_HEADER_BYTES, readUint64 } from './protocol.js';

const SET_MODE = 1 << 0;
const SET_SIZE = 1 << 3;
const SET_MTIME = 1 << 5;
/** The kernel has checked that itself. The other flags exchange two names, or serve overlayfs. */
const RENAME_NOREPLACE = 1;
const PERMISSIONS = 0o7777;

export function accessOf(flags: number): Access {
  return {
    reads: !(flags & constants.O_WRONLY),
    writes: (flags & (constants.O_WRONLY | constants.O_RDWR)) !== 0,
  };
}

/** Decoding would turn any other name into one that might exist. */
export function isUtf8Name(body: Buffer, at = 0): boolean {
  return isUtf8(body.subarray(at, body.indexOf(0, at)));
}

export function decodeName(body: Buffer, at: number): string {
  const name = body.toString('utf8', at, body.indexOf(0, at));
  return isUtf8Name(body, at) ? name : refuse('EILSEQ', `${name} cannot be made: its name is not UTF-8`);
}

/** fuse_create_in */
export function decodeCreate(body: Buffer): { flags: number; mode: number; name: string } {
  return {
    flags: body.readUInt32LE(0),
    mode: body.readUInt32LE(4) & PERMISSIONS,
    name: decodeName(body, 16),
  };
}

/** fuse_write_in. The bytes are valid only until the next request is read. */
export function decodeWrite(body: Buffer): { handle: number; offset: number; bytes: Buffer } {
  const bytes = body.subarray(40, 40 + body.readUInt32LE(16));
  return { handle: readUint64(body, 0), offset: readUint64(body, 8), bytes };
}

/** fuse_rename_in or fuse_rename2_in */
export function decodeRename(
  opcode: number,
  body: Buffer,
): { name: string; newFolder: number; newName: string } {
  const at = opcode === Opcode.rename2 ? 16 : 8;
  if (opcode === Opcode.rename2 && body.readUInt32LE(8) & ~RENAME_NOREPLACE) refuse('EINVAL');
  const newName = decodeName(body, body.indexOf(0, at) + 1);
  return { name: decodeName(body, at), newFolder: readUint64(body, 0), newName };
}

/** fuse_setattr_in */
export function decodeSetAttributes(
  body: Buffer,
): Record<'length' | 'mode' | 'modifiedMs', number | undefined> {
  const valid = body.readUInt32LE(0);
  const modifiedMs = Number(body.readBigInt64LE(40)) * 1000 + body.readUInt32LE(60) / 1e6;
  return {
    length: valid & SET_SIZE ? readUint64(body, 16) : undefined,
    mode: valid & SET_MODE ? body.readUInt32LE(68) & PERMISSIONS : undefined,
    modifiedMs: valid & SET_MTIME ? modifiedMs : undefined,
  };
}

/** The replies of `encodeEntry` and `encodeOpen`, as one. */
export function encodeCreate(entry: Buffer, open: Buffer): Buffer {
  return Buffer.concat([entry, open.subarray(REPLY_HEADER_BYTES)]);
}

/** fuse_write_out */
export function encodeWritten(bytes: number): Buffer {
  const reply = newReply(8);
  reply.writeUInt32LE(bytes, REPLY_HEADER_BYTES);
  return reply;
}
