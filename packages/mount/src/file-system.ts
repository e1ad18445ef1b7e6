import { isUtf8 } from 'node:buffer';
import { constants } from 'node:fs';
import { type Abortable, FileChangedError, FileNotFoundError, KiB, MiB } from '@tierdir/base';
import { type Entry, type FileTree, folderKey, type OpenedFile, parentOf, refuse } from '@tierdir/directory';
import { KernelPages } from './kernel-pages.js';
import { inodeOf, type Node, NodeTable, type SavedNodes } from './node-table.js';
import { OpenFiles, reopen, type SavedFiles } from './open-files.js';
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
  newReply,
  Opcode,
  REPLY_HEADER_BYTES,
  type Request,
  readUint64,
  WRITE_OPCODES,
} from './protocol.js';
import { type SavedScratch, ScratchFiles } from './scratch-files.js';
import type { HandlerResult, RequestHandler, Work } from './session.js';
import { StaleNames } from './stale-names.js';

export const READ_AHEAD_BYTES = 128 * KiB;
/** A file's attributes never change. */
const FILE_ATTRIBUTE_TTL_MS = 365 * 24 * 3_600_000;
/** Covers the kernel's coarse clock, and a caller that is slow to pick up its reply. */
const TTL_MARGIN_MS = 250;
export const MAX_ENTRY_TTL_MS = 60_000;

/** What the kernel holds, as plain JSON. */
export interface SavedFileSystem {
  readonly nodes: SavedNodes;
  readonly nextHandle: number;
  readonly files: SavedFiles;
  readonly listings: ReadonlyArray<readonly [handle: number, entries: readonly FolderEntry[]]>;
  readonly scratch?: SavedScratch | undefined;
}

/** Answers the kernel's requests from a tree. */
export class FileSystem implements RequestHandler {
  readonly #tree: FileTree;
  readonly #clashes = new Set<string>();
  readonly #nodes: NodeTable;
  readonly #staleNames: StaleNames;
  readonly #pages: KernelPages;
  readonly #files: OpenFiles;
  readonly #scratch: ScratchFiles | undefined;
  readonly #listings: Map<number, readonly FolderEntry[]>;
  /** For reads that need not wait, whose reply is sent before the next request is read. */
  readonly #sharedReply = Buffer.allocUnsafeSlow(REPLY_HEADER_BYTES + MiB);
  #nextHandle: number;

  /**
   * @param folder where the tree is mounted
   * @param isScratch tells the files that may be made all the same
   */
  constructor(
    tree: FileTree,
    folder: string,
    saved?: SavedFileSystem,
    isScratch?: (path: string) => boolean,
  ) {
    this.#tree = tree;
    this.#nodes = new NodeTable(saved?.nodes);
    this.#staleNames = new StaleNames(tree, this.#nodes, folder);
    this.#pages = new KernelPages(folder);
    this.#files = new OpenFiles(tree, this.#pages, this.#nodes, saved?.files);
    void this.#files.restoreAll();
    this.#scratch =
      isScratch && new ScratchFiles(isScratch, (node) => this.#nodes.get(node).entry.path, saved?.scratch);
    this.#listings = new Map(saved?.listings);
    this.#nextHandle = saved?.nextHandle ?? 1;
  }

  handle(request: Request): HandlerResult {
    const { opcode, node, body } = request;
    if (this.#scratch?.takes(request)) return this.#scratch.handle(request);
    switch (opcode) {
      case Opcode.read:
        return this.#read(decodeRead(body));
      case Opcode.lookup:
        return this.#lookUp(this.#nodes.get(node), body.subarray(0, body.indexOf(0)));
      case Opcode.getattr:
        return this.#getAttributes(this.#nodes.get(node));
      case Opcode.open:
        return this.#open(this.#nodes.get(node), body.readUInt32LE(0));
      case Opcode.opendir:
        return encodeOpen(this.#nextHandle++, { keepsPages: false });
      case Opcode.readdir:
        return this.#readFolder(this.#nodes.get(node), decodeRead(body));
      case Opcode.release:
      case Opcode.releasedir:
        this.#release(readUint64(body, 0));
        return newReply();
      case Opcode.forget:
        this.#forget(node, readUint64(body, 0));
        return undefined;
      case Opcode.batchForget:
        for (const { node, count } of decodeForgets(body)) this.#forget(node, count);
        return undefined;
      case Opcode.access:
        return this.#access(this.#nodes.get(node), body.readUInt32LE(0));
      case Opcode.statfs:
        return encodeStatfs(this.#tree.usage());
      case Opcode.init:
        return encodeInit(body, READ_AHEAD_BYTES) ?? refuse('EPROTO');
      case Opcode.destroy:
        return newReply();
      default:
        // After ENOSYS the kernel does not ask again. It lets `fsync` succeed, and handles `lseek`.
        return refuse(WRITE_OPCODES.has(opcode) ? 'EROFS' : 'ENOSYS');
    }
  }

  undo(opcode: number, reply: Buffer): void {
    // Both replies begin with what they give out.
    if (opcode === Opcode.lookup) this.#nodes.forget(readUint64(reply, REPLY_HEADER_BYTES), 1);
    if (opcode === Opcode.open) this.#release(readUint64(reply, REPLY_HEADER_BYTES));
  }

  save(): SavedFileSystem {
    return {
      nodes: this.#nodes.save(),
      nextHandle: this.#nextHandle,
      files: this.#files.save(),
      listings: [...this.#listings],
      scratch: this.#scratch?.save(),
    };
  }

  close(): void {
    this.#staleNames[Symbol.dispose]();
    this.#pages[Symbol.dispose]();
    this.#files.close();
  }

  /** A short reply would mean the end of the file, so a read is answered whole or fails. */
  #read(request: ReturnType<typeof decodeRead>): Buffer | Work {
    const { handle, offset, length: requestedBytes } = request;
    const input = this.#files.inputOf(handle);
    if (!input) return this.#restoreAndRead(request);
    const length = Math.min(requestedBytes, input.length - offset);
    if (length <= 0) return newReply();
    const replyBytes = REPLY_HEADER_BYTES + length;
    if (replyBytes <= this.#sharedReply.length) {
      const reply = this.#sharedReply.subarray(0, replyBytes);
      if (input.tryReadInto(reply.subarray(REPLY_HEADER_BYTES), offset)) return reply;
    }
    return async (options) => {
      const reply = Buffer.allocUnsafe(replyBytes);
      await input.readInto(reply.subarray(REPLY_HEADER_BYTES), offset, options);
      return reply;
    };
  }

  #restoreAndRead(request: ReturnType<typeof decodeRead>): Buffer | Work {
    return async (options) => {
      await this.#files.restore(request.handle, options);
      const result = this.#read(request);
      // The shared reply would be another read's by the time that it is sent.
      return typeof result === 'function' ? result(options) : Buffer.from(result);
    };
  }

  #forget(node: number, lookups: number): void {
    this.#nodes.forget(node, lookups);
    this.#scratch?.forget(node, lookups);
  }

  #access({ entry }: Node, mode: number): Buffer {
    if (mode & constants.W_OK && !(this.#scratch && entry.kind === 'folder')) refuse('EROFS');
    return mode & constants.X_OK && entry.kind === 'file' ? refuse('EACCES') : newReply();
  }

  #lookUp(folder: Node, name: Buffer): HandlerResult {
    // Decoding would turn such a name into another, which might exist.
    if (!isUtf8(name)) return encodeEntry(0);
    const path = folderKey(folder.entry.path) + name.toString();
    const scratch = this.#scratch?.lookUp(path);
    if (scratch) return scratch;
    return async (options) => {
      const entry = await this.#tree.lookUp(path, options);
      if (!entry || this.#scratch?.hides(entry)) return encodeEntry(this.#entryTtlMs(path));
      const node = this.#nodes.ref(entry, this.#tree.changeToken(path));
      this.#staleNames.sweepIfDue();
      const [attributes, attributeTtlMs] = this.#attributesOf(node, entry.modifiedMs);
      return encodeEntry(this.#entryTtlMs(path), { node: node.id, attributes, attributeTtlMs });
    };
  }

  /**
   * The kernel may cache a name until just before the next refresh, so every cached name has expired when a shard
   * changes. Telling the kernel to drop names instead would leave a moment in which it has some of each commit, and
   * can deadlock with a look-up.
   */
  #entryTtlMs(path: string): number {
    return Math.max(0, Math.min(this.#tree.stableForMs(path) - TTL_MARGIN_MS, MAX_ENTRY_TTL_MS));
  }

  #getAttributes(node: Node): HandlerResult {
    const { entry } = node;
    if (entry.kind === 'file') return encodeAttributes(...this.#attributesOf(node, entry.modifiedMs));
    return async (options) => {
      const { modifiedMs } = (await this.#tree.lookUp(entry.path, options)) ?? entry;
      return encodeAttributes(...this.#attributesOf(node, modifiedMs));
    };
  }

  /** @param folderMs the present time of a folder. A file keeps the one that it had. */
  #attributesOf({ inode, entry }: Node, folderMs: number): [Attributes, attributeTtlMs: number] {
    if (entry.kind === 'folder')
      return [{ inode, length: 0, modifiedMs: folderMs, isFolder: true }, this.#entryTtlMs(entry.path)];
    const { length, modifiedMs } = entry;
    return [{ inode, length, modifiedMs, isFolder: false }, FILE_ATTRIBUTE_TTL_MS];
  }

  /**
   * If the name has a new version since its look-up, ESTALE makes the kernel look it up again and retry. If it then
   * asks for the same node, the file was not reached by its name, but through a bind mount or /proc, and keeps its bytes.
   */
  #open(node: Node, flags: number): HandlerResult {
    if (flags & (constants.O_WRONLY | constants.O_RDWR)) refuse('EROFS');
    const { entry } = node;
    return async (options: Abortable) => {
      let opened: OpenedFile | undefined;
      try {
        const policy = this.#files.policyFor(node, flags, options);
        opened = await (node.isStale
          ? reopen(this.#tree, node, policy)
          : this.#tree.open(entry.path, policy));
        if (entry.kind !== 'file' || opened.input.version !== entry.version)
          throw new FileChangedError('The name has another version');
        await opened.confirm(options);
      } catch (error) {
        await opened?.input.close();
        if (!(error instanceof FileNotFoundError || error instanceof FileChangedError)) throw error;
        node.isStale = true;
        refuse('ESTALE');
      }
      const handle = this.#nextHandle++;
      this.#files.add(handle, { node, flags, input: opened.input });
      return encodeOpen(handle, { keepsPages: this.#pages.keepOnOpen(node) });
    };
  }

  /** A listing is taken when it is read from its start, and kept for the rest of it. */
  #readFolder(
    { entry: { path } }: Node,
    { handle, offset, length }: ReturnType<typeof decodeRead>,
  ): HandlerResult {
    const listing = offset > 0 && this.#listings.get(handle);
    if (listing) return encodeFolderEntries(listing, offset, length);
    return async (options) => {
      const listed = (await this.#tree.list(folderKey(path), options)).filter(
        (it) => !this.#scratch?.hides(it),
      );
      const entries = [
        folderEntryOf('.', { kind: 'folder', path }),
        folderEntryOf('..', { kind: 'folder', path: parentOf(path) }),
        ...(await this.#withoutClashes(listed, options)).map((entry) =>
          folderEntryOf(entry.path.slice(folderKey(path).length), entry),
        ),
        ...(this.#scratch?.list(path) ?? []),
      ];
      this.#listings.set(handle, entries);
      return encodeFolderEntries(entries, offset, length);
    };
  }

  /** Of a file and a folder with one name, keeps the one that a look-up gives. */
  async #withoutClashes(entries: readonly Entry[], options: Abortable): Promise<Entry[]> {
    const files = new Map(entries.flatMap((it) => (it.kind === 'file' ? [[it.path, it] as const] : [])));
    const hidden = new Set<Entry>();
    for (const folder of entries) {
      const { kind, path } = folder;
      const file = kind === 'folder' && files.get(path);
      if (!file) continue;
      const shown = (await this.#tree.lookUp(path, options))?.kind ?? 'file';
      hidden.add(shown === 'file' ? folder : file);
      const isMarker = shown === 'folder' && file.length === 0;
      if (isMarker || this.#clashes.has(path)) continue;
      const message = `${path} is both a file and a folder in ${this.#tree.name}; the mount shows only the ${shown}`;
      process.emitWarning(message, { code: 'TIERDIR_NAME_CLASH' });
      this.#clashes.add(path);
    }
    return entries.filter((it) => !hidden.has(it));
  }

  #release(handle: number): void {
    this.#files.release(handle);
    this.#listings.delete(handle);
  }
}

function folderEntryOf(name: string, entry: Entry): FolderEntry {
  return { name, inode: inodeOf(entry), isFolder: entry.kind === 'folder' };
}
