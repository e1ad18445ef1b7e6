import { constants } from 'node:fs';
import { type Abortable, MiB } from '@tierdir/base';
import { refuse } from '@tierdir/directory';
import {
  type FileInode,
  type Handle,
  type Inode,
  inodeAt,
  isSegmentFileName,
  MAX_NAME_BYTES,
  type Place,
  type WritableFolder,
} from '@tierdir/directory/writable';
import { COMMIT_FILE, CommitFile } from './commit-file.js';
import { READ_AHEAD_BYTES } from './file-system.js';
import { KernelPages } from './kernel-pages.js';
import {
  type Attributes,
  decodeForgets,
  decodeRead,
  encodeAttributes,
  encodeEntry,
  encodeFolderEntries,
  encodeInit,
  encodeOpen,
  encodeStatfs,
  type FolderEntry,
  keepsDirectWritesCoherent,
  newReply,
  Opcode,
  REPLY_HEADER_BYTES,
  type Request,
  ROOT_NODE,
  readUint64,
} from './protocol.js';
import type { HandlerResult, RequestHandler } from './session.js';
import {
  accessOf,
  decodeCreate,
  decodeName,
  decodeRename,
  decodeSetAttributes,
  decodeWrite,
  encodeCreate,
  encodeWritten,
  isUtf8Name,
} from './write-protocol.js';

/** Every change passes through the kernel, so its names are always right. It can then open files during a commit. */
const ENTRY_TTL_MS = 3_600_000;
const ATTRIBUTE_TTL_MS = 1000;

/** An inode that the kernel knows, with the look-ups that it has yet to give back. */
interface Node {
  readonly inode: Inode;
  readonly hold?: AsyncDisposable | undefined;
  lookups: number;
}

/** Answers the kernel's requests from a writer's folder. */
export class WritableFileSystem implements RequestHandler {
  readonly #folder: WritableFolder;
  readonly #pages: KernelPages;
  readonly #commitFile: CommitFile;
  readonly #nodes = new Map<number, Node>();
  readonly #handles = new Map<number, Handle>();
  readonly #listings = new Map<number, readonly FolderEntry[]>();
  /**
   * The files that Lucene is writing. The kernel splits a cached write at each part of a page, and later reads those
   * pages back one by one. Whoever opens such a file meanwhile goes past the cache too, as a read that races a write can
   * leave a stale page. That forbids mapping an unfinished file, which other programs may need.
   */
  readonly #uncached = new Set<Inode>();
  readonly #sharedReply = Buffer.allocUnsafeSlow(REPLY_HEADER_BYTES + MiB);
  #allowsUncached = false;
  #nextHandle = 1;

  /** @param path where it is mounted */
  constructor(
    folder: WritableFolder,
    path: string,
    private readonly onError: (error: unknown) => void,
  ) {
    this.#folder = folder;
    this.#pages = new KernelPages(path);
    this.#commitFile = new CommitFile(folder);
    this.#nodes.set(ROOT_NODE, { inode: folder.root, lookups: Infinity });
    folder.policyFor = (inode) => ({
      kernel: { dropPages: () => inode.paths[0] !== undefined && this.#pages.drop(inode, inode.paths[0]) },
    });
  }

  handle(request: Request): HandlerResult {
    const { opcode, node, body } = request;
    const folder = this.#folder;
    if (opcode === Opcode.batchForget) {
      for (const { node, count } of decodeForgets(body)) this.#forget(node, count);
      return undefined;
    }
    if (node === CommitFile.NODE) return this.#commitFile.handle(request);
    switch (opcode) {
      case Opcode.read:
        return this.#read(decodeRead(body));
      case Opcode.write: {
        const { handle, offset, bytes } = decodeWrite(body);
        return encodeWritten(folder.write(this.#handleOf(handle), bytes, offset));
      }
      case Opcode.lookup:
        return this.#lookUp(node, body);
      case Opcode.getattr:
        return encodeAttributes(attributesOf(this.#inodeOf(node)), ATTRIBUTE_TTL_MS);
      case Opcode.setattr:
        return this.#setAttributes(this.#inodeOf(node), decodeSetAttributes(body));
      case Opcode.open:
        return this.#open(this.#inodeOf(node), body.readUInt32LE(0));
      case Opcode.create: {
        const { flags, mode, name } = decodeCreate(body);
        const place = this.#placeOf(node, name);
        return change(async () => {
          const handle = await folder.create(place, mode, accessOf(flags));
          if (this.#allowsUncached && !handle.reads && isSegmentFileName(name))
            this.#uncached.add(handle.inode);
          return encodeCreate(this.#entryOf(handle.inode), this.#opened(handle));
        });
      }
      case Opcode.flush:
        folder.flush(this.#handleOf(readUint64(body, 0)));
        return newReply();
      case Opcode.fsync:
      case Opcode.fsyncdir: {
        const inode = this.#inodeOf(node);
        return change(() => folder.sync(inode));
      }
      case Opcode.release: {
        const id = readUint64(body, 0);
        const handle = this.#handleOf(id);
        if (handle.writes) this.#uncached.delete(handle.inode);
        folder.release(handle).catch(this.onError);
        this.#handles.delete(id);
        return newReply();
      }
      case Opcode.opendir:
        return encodeOpen(this.#nextHandle++, { keepsPages: false });
      case Opcode.readdir:
        return this.#readFolder(this.#inodeOf(node), decodeRead(body));
      case Opcode.releasedir:
        this.#listings.delete(readUint64(body, 0));
        return newReply();
      case Opcode.forget:
        return void this.#forget(node, readUint64(body, 0));
      case Opcode.access: {
        const isDenied = body.readUInt32LE(0) & constants.X_OK && !(this.#inodeOf(node).mode & 0o111);
        return isDenied ? refuse('EACCES') : newReply();
      }
      case Opcode.statfs:
        return async () => encodeStatfs(folder.directory.status(), await folder.freeSpace(), MAX_NAME_BYTES);
      case Opcode.init:
        this.#allowsUncached = keepsDirectWritesCoherent(body);
        return encodeInit(body, READ_AHEAD_BYTES, { isWritable: true }) ?? refuse('EPROTO');
      case Opcode.destroy:
        return newReply();
      default:
        return this.#changeName(request);
    }
  }

  /** The work that gives out a handle or a node is never left behind. */
  undo(): void {}

  async close(): Promise<void> {
    this.#pages[Symbol.dispose]();
    await this.#folder[Symbol.asyncDispose]();
  }

  #changeName({ opcode, node, body }: Request): HandlerResult {
    const folder = this.#folder;
    switch (opcode) {
      case Opcode.mkdir: {
        const [place, mode] = [this.#placeOf(node, decodeName(body, 8)), body.readUInt32LE(0) & 0o7777];
        return change(async () => this.#entryOf(await folder.makeFolder(place, mode)));
      }
      case Opcode.link: {
        const [inode, place] = [this.#inodeOf(readUint64(body, 0)), this.#placeOf(node, decodeName(body, 8))];
        return change(() => folder.link(inode, place).then(() => this.#entryOf(inode)));
      }
      case Opcode.unlink:
      case Opcode.rmdir: {
        const place = this.#placeOf(node, decodeName(body, 0));
        return change(() => (opcode === Opcode.unlink ? folder.unlink(place) : folder.removeFolder(place)));
      }
      case Opcode.rename:
      case Opcode.rename2: {
        const { name, newFolder, newName } = decodeRename(opcode, body);
        const [from, to] = [this.#placeOf(node, name), this.#placeOf(newFolder, newName)];
        return change((options) => folder.rename(from, to, options));
      }
      case Opcode.symlink:
      case Opcode.mknod:
        return refuse(
          'EPERM',
          'A shard holds only files and folders, so no symbolic link or special file was made',
        );
      default:
        // After ENOSYS the kernel does not ask again. It copies ranges itself, and refuses extended attributes.
        return refuse('ENOSYS');
    }
  }

  #read({ handle, offset, length: requestedBytes }: ReturnType<typeof decodeRead>): HandlerResult {
    const { inode, contents } = this.#handleOf(handle);
    const length = Math.min(requestedBytes, inode.length - offset);
    if (length <= 0) return newReply();
    const reply = this.#sharedReply.subarray(0, REPLY_HEADER_BYTES + length);
    const wait = contents.tryRead(reply.subarray(REPLY_HEADER_BYTES), offset);
    if (!wait) return reply;
    return async (options) => {
      const reply = Buffer.allocUnsafe(REPLY_HEADER_BYTES + length);
      await wait(reply.subarray(REPLY_HEADER_BYTES), options);
      return reply;
    };
  }

  #lookUp(node: number, body: Buffer): Buffer {
    if (!isUtf8Name(body)) return encodeEntry(0);
    const place = this.#placeOf(node, decodeName(body, 0));
    if (node === ROOT_NODE && place.name === COMMIT_FILE) return this.#commitFile.entry();
    const inode = inodeAt(place);
    return inode ? this.#entryOf(inode) : encodeEntry(ENTRY_TTL_MS);
  }

  #open(inode: Inode, flags: number): HandlerResult {
    if (inode.kind === 'folder') refuse('EISDIR');
    const truncates = (flags & constants.O_TRUNC) !== 0;
    return change(async ({ signal }) =>
      this.#opened(await this.#folder.open(inode, { ...accessOf(flags), truncates, signal })),
    );
  }

  #opened(handle: Handle): Buffer {
    const { inode, contents, reads, writes } = handle;
    this.#handles.set(this.#nextHandle, handle);
    const keepsPages = this.#pages.keepOnOpen(inode) && !inode.isInDoubt;
    // The kernel then refuses a shared mapping. It would accept its changes to a committed file, and lose them later.
    const isCommitted = reads && writes && !contents.descriptor;
    const isDirect = isCommitted || (this.#uncached.has(inode) && inode.isUnfinished);
    return encodeOpen(this.#nextHandle++, { keepsPages, flushes: writes, isDirect });
  }

  /** A new owner is accepted and ignored, so that `cp -a` and `tar` work for root. */
  #setAttributes(
    inode: Inode,
    { length, mode, modifiedMs }: ReturnType<typeof decodeSetAttributes>,
  ): HandlerResult {
    return change(async () => {
      if (length !== undefined) await this.#folder.truncate(inode as FileInode, length);
      inode.mode = mode ?? inode.mode;
      inode.modifiedMs = modifiedMs ?? inode.modifiedMs;
      return encodeAttributes(attributesOf(inode), ATTRIBUTE_TTL_MS);
    });
  }

  /** A listing is taken when it is read from its start, and kept for the rest of it. */
  #readFolder(inode: Inode, { handle, offset, length }: ReturnType<typeof decodeRead>): Buffer {
    if (inode.kind === 'file') refuse('ENOTDIR');
    let listing = offset > 0 && this.#listings.get(handle);
    if (!listing) {
      const entries = [['.', inode], ['..', inode.places[0]?.folder ?? inode], ...inode.children] as const;
      listing = entries.map(([name, { id, kind }]) => ({ name, inode: id, isFolder: kind === 'folder' }));
      this.#listings.set(handle, listing);
    }
    return encodeFolderEntries(listing, offset, length);
  }

  /** Counts one look-up. */
  #entryOf(inode: Inode): Buffer {
    const node = this.#nodes.get(inode.id) ?? {
      inode,
      hold: inode.kind === 'file' ? this.#folder.hold(inode) : undefined,
      lookups: 0,
    };
    node.lookups++;
    this.#nodes.set(inode.id, node);
    const attributes = attributesOf(inode);
    return encodeEntry(ENTRY_TTL_MS, { node: inode.id, attributes, attributeTtlMs: ATTRIBUTE_TTL_MS });
  }

  #forget(id: number, lookups: number): void {
    const node = this.#nodes.get(id);
    if (!node) return;
    node.lookups -= lookups;
    if (node.lookups > 0) return;
    this.#nodes.delete(id);
    node.hold?.[Symbol.asyncDispose]().then(undefined, this.onError);
  }

  #inodeOf(node: number): Inode {
    return (this.#nodes.get(node) ?? refuse('ESTALE')).inode;
  }

  #placeOf(node: number, name: string): Place {
    const folder = this.#inodeOf(node);
    return folder.kind === 'folder' ? { folder, name } : refuse('ENOTDIR');
  }

  #handleOf(id: number): Handle {
    return this.#handles.get(id) ?? refuse('EBADF');
  }
}

function change(work: (options: Abortable) => Promise<unknown>): HandlerResult {
  const run = async (options: Abortable): Promise<Buffer> => {
    const reply = await work(options);
    return reply instanceof Buffer ? reply : newReply();
  };
  return { change: run };
}

function attributesOf(inode: Inode): Attributes {
  const { id, mode, modifiedMs, places } = inode;
  return inode.kind === 'folder'
    ? { inode: id, isFolder: true, length: 0, modifiedMs, mode }
    : { inode: id, isFolder: false, length: inode.length, modifiedMs, mode, links: places.length };
}
