// The part of Linux's FUSE protocol that every mount needs. The layouts are those of the structures in
// <linux/fuse.h>, whose names the comments give. Numbers are in the machine's byte order, which must be little-endian.

export const Opcode = {
  lookup: 1,
  forget: 2,
  getattr: 3,
  setattr: 4,
  symlink: 6,
  mknod: 8,
  mkdir: 9,
  unlink: 10,
  rmdir: 11,
  rename: 12,
  link: 13,
  open: 14,
  read: 15,
  write: 16,
  statfs: 17,
  release: 18,
  fsync: 20,
  flush: 25,
  init: 26,
  opendir: 27,
  readdir: 28,
  releasedir: 29,
  fsyncdir: 30,
  access: 34,
  create: 35,
  interrupt: 36,
  destroy: 38,
  batchForget: 42,
  rename2: 45,
} as const;

/** From SETATTR to TMPFILE. On a read-only mount the kernel refuses these itself, unless scratch files are allowed. */
export const WRITE_OPCODES: ReadonlySet<number> = new Set([
  4, 6, 8, 9, 10, 11, 12, 13, 16, 21, 24, 35, 43, 45, 47, 51,
]);

export const ROOT_NODE = 1;
export const REPLY_HEADER_BYTES = 16;

const MAJOR = 7;
const MINOR = 31;
/** Linux 3.15. Before it, the reply to INIT had another length. */
const OLDEST_MINOR = 23;
const ASYNC_READ = 1 << 0;
const ATOMIC_O_TRUNC = 1 << 3;
const BIG_WRITES = 1 << 5;
const ASYNC_DIO = 1 << 15;
const PARALLEL_DIROPS = 1 << 18;
const MAX_PAGES = 1 << 22;
const DIRECT_IO = 1 << 0;
const KEEP_CACHE = 1 << 1;
const NO_FLUSH = 1 << 5;

const REQUEST_HEADER_BYTES = 40;
const PAGE_BYTES = 4096;
const MAX_PAGES_PER_READ = 256;
/** Read-ahead requests that may wait together. At the default, 12, a few cold reads would hold up every other. */
const MAX_BACKGROUND_REQUESTS = 512;
const MAX_NAME_BYTES = 1024;
const FILE_TYPE = 0o100000;
const FOLDER_TYPE = 0o040000;

export interface Request {
  readonly opcode: number;
  readonly id: bigint;
  readonly node: number;
  /** The caller. */
  readonly thread: number;
  /** Valid only until the next request is read. */
  readonly body: Buffer;
}

export interface Attributes {
  readonly inode: number;
  readonly isFolder: boolean;
  readonly length: number;
  readonly modifiedMs: number;
  /** Default: anyone may read it, and nobody write. */
  readonly mode?: number;
  /** Default: 1. */
  readonly links?: number;
}

export interface FolderEntry {
  readonly name: string;
  readonly inode: number;
  readonly isFolder: boolean;
}

interface Usage {
  readonly bytes: number;
  readonly files: number;
}

/** fuse_in_header */
export function decodeRequest(message: Buffer): Request {
  return {
    opcode: message.readUInt32LE(4),
    id: message.readBigUInt64LE(8),
    node: readUint64(message, 16),
    thread: message.readUInt32LE(32),
    body: message.subarray(REQUEST_HEADER_BYTES),
  };
}

/** fuse_read_in */
export function decodeRead(body: Buffer): { handle: number; offset: number; length: number } {
  return { handle: readUint64(body, 0), offset: readUint64(body, 8), length: body.readUInt32LE(16) };
}

/** fuse_batch_forget_in, and a fuse_forget_one for each node */
export function decodeForgets(body: Buffer): Array<{ node: number; count: number }> {
  return Array.from({ length: body.readUInt32LE(0) }, (_, index) => ({
    node: readUint64(body, 8 + 16 * index),
    count: readUint64(body, 16 + 16 * index),
  }));
}

/** A reply with a body of zeros. Its header is filled in by `withReplyHeader`. */
export function newReply(bodyBytes = 0): Buffer {
  return Buffer.alloc(REPLY_HEADER_BYTES + bodyBytes);
}

/** fuse_out_header */
export function withReplyHeader(reply: Buffer, id: bigint, errno = 0): Buffer {
  reply.writeUInt32LE(reply.length, 0);
  reply.writeInt32LE(-errno, 4);
  reply.writeBigUInt64LE(id, 8);
  return reply;
}

/**
 * fuse_init_out, or `undefined` if the kernel is too old. It does not offer to handle locks, so the kernel
 * keeps them itself, as it does for a local file.
 */
export function encodeInit(
  request: Buffer,
  maxReadAheadBytes: number,
  { isWritable = false } = {},
): Buffer | undefined {
  const wanted =
    ASYNC_READ | ASYNC_DIO | PARALLEL_DIROPS | MAX_PAGES | (isWritable ? ATOMIC_O_TRUNC | BIG_WRITES : 0);
  const minor = request.readUInt32LE(4);
  if (request.readUInt32LE(0) !== MAJOR || minor < OLDEST_MINOR) return undefined;
  return build(64, (body) => {
    body.writeUInt32LE(MAJOR, 0);
    body.writeUInt32LE(Math.min(minor, MINOR), 4);
    body.writeUInt32LE(Math.min(request.readUInt32LE(8), maxReadAheadBytes), 8);
    body.writeUInt32LE(request.readUInt32LE(12) & wanted, 12);
    body.writeUInt16LE(MAX_BACKGROUND_REQUESTS, 16);
    body.writeUInt16LE(MAX_BACKGROUND_REQUESTS, 18);
    body.writeUInt32LE(isWritable ? MAX_PAGES_PER_READ * PAGE_BYTES : PAGE_BYTES, 20);
    body.writeUInt32LE(1, 24);
    body.writeUInt16LE(MAX_PAGES_PER_READ, 28);
  });
}

/** Whether the kernel that sent this INIT drops its pages of what a direct write changes, as Linux does since 6.6. */
export function keepsDirectWritesCoherent(request: Buffer): boolean {
  return request.readUInt32LE(4) >= 39;
}

/** fuse_entry_out. Without `found`, it says that there is no such name. */
export function encodeEntry(
  entryTtlMs: number,
  found?: { readonly node: number; readonly attributes: Attributes; readonly attributeTtlMs: number },
): Buffer {
  return build(128, (body) => {
    writeTime(body, entryTtlMs, 16, 32);
    if (!found) return;
    writeUint64(body, found.node, 0);
    writeTime(body, found.attributeTtlMs, 24, 36);
    writeAttributes(body.subarray(40), found.attributes);
  });
}

/** fuse_attr_out */
export function encodeAttributes(attributes: Attributes, attributeTtlMs: number): Buffer {
  return build(104, (body) => {
    writeTime(body, attributeTtlMs, 0, 8);
    writeAttributes(body.subarray(16), attributes);
  });
}

/** fuse_open_out. A node's bytes change only through the kernel, so it may keep the pages that it has. */
export function encodeOpen(
  handle: number,
  {
    keepsPages,
    flushes = false,
    isDirect = false,
  }: { keepsPages: boolean; flushes?: boolean; isDirect?: boolean },
): Buffer {
  return build(16, (body) => {
    writeUint64(body, handle, 0);
    body.writeUInt32LE(
      (keepsPages ? KEEP_CACHE : 0) | (flushes ? 0 : NO_FLUSH) | (isDirect ? DIRECT_IO : 0),
      8,
    );
  });
}

/** A fuse_dirent for each of the entries from `first` on, as far as they fit. */
export function encodeFolderEntries(
  entries: readonly FolderEntry[],
  first: number,
  maxBytes: number,
): Buffer {
  const reply = newReply(maxBytes);
  let at = REPLY_HEADER_BYTES;
  for (let index = first; index < entries.length; index++) {
    const { name, inode, isFolder } = entries[index] as FolderEntry;
    const nameBytes = Buffer.byteLength(name);
    const end = at + 24 + Math.ceil(nameBytes / 8) * 8;
    if (end > reply.length) break;
    writeUint64(reply, inode, at);
    writeUint64(reply, index + 1, at + 8);
    reply.writeUInt32LE(nameBytes, at + 16);
    reply.writeUInt32LE((isFolder ? FOLDER_TYPE : FILE_TYPE) >> 12, at + 20);
    reply.write(name, at + 24);
    at = end;
  }
  return reply.subarray(0, at);
}

/** fuse_statfs_out */
export function encodeStatfs(
  used: Usage,
  free: Usage = { bytes: 0, files: 0 },
  maxNameBytes = MAX_NAME_BYTES,
): Buffer {
  const freePages = Math.floor(free.bytes / PAGE_BYTES);
  return build(80, (body) => {
    writeUint64(body, Math.ceil(used.bytes / PAGE_BYTES) + freePages, 0);
    for (const at of [8, 16]) writeUint64(body, freePages, at);
    writeUint64(body, Math.min(used.files + free.files, Number.MAX_SAFE_INTEGER), 24);
    writeUint64(body, Math.min(free.files, Number.MAX_SAFE_INTEGER), 32);
    body.writeUInt32LE(PAGE_BYTES, 40);
    body.writeUInt32LE(maxNameBytes, 44);
    body.writeUInt32LE(PAGE_BYTES, 48);
  });
}

export function readUint64(bytes: Buffer, at: number): number {
  return bytes.readUInt32LE(at) + bytes.readUInt32LE(at + 4) * 2 ** 32;
}

function writeUint64(bytes: Buffer, value: number, at: number): void {
  bytes.writeUInt32LE(value % 2 ** 32, at);
  bytes.writeUInt32LE(Math.floor(value / 2 ** 32), at + 4);
}

function writeTime(bytes: Buffer, timeMs: number, secondsAt: number, nanosecondsAt: number): void {
  const wholeMs = Math.max(0, Math.floor(timeMs));
  writeUint64(bytes, Math.floor(wholeMs / 1000), secondsAt);
  bytes.writeUInt32LE((wholeMs % 1000) * 1e6, nanosecondsAt);
}

/** fuse_attr */
function writeAttributes(body: Buffer, attributes: Attributes): void {
  const { inode, isFolder, length, modifiedMs, mode = isFolder ? 0o555 : 0o444, links = 1 } = attributes;
  writeUint64(body, inode, 0);
  writeUint64(body, length, 8);
  writeUint64(body, Math.ceil(length / 512), 16);
  for (const time of [0, 1, 2]) writeTime(body, modifiedMs, 24 + 8 * time, 48 + 4 * time);
  body.writeUInt32LE((isFolder ? FOLDER_TYPE : FILE_TYPE) | mode, 60);
  // For a folder, one link means that its subfolders are not counted.
  body.writeUInt32LE(links, 64);
  body.writeUInt32LE(process.geteuid?.() ?? 0, 68);
  body.writeUInt32LE(process.getegid?.() ?? 0, 72);
  body.writeUInt32LE(PAGE_BYTES, 80);
}

function build(bodyBytes: number, write: (body: Buffer) => void): Buffer {
  const reply = newReply(bodyBytes);
  write(reply.subarray(REPLY_HEADER_BYTES));
  return reply;
}
