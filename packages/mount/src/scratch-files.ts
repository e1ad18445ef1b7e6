import { constants } from 'node:fs';
import { MiB } from '@tierdir/base';
import { type Entry, folderKey, parentOf, refuse } from '@tierdir/directory';
import {
  type Attributes,
  decodeRead,
  encodeAttributes,
  encodeEntry,
  encodeOpen,
  type FolderEntry,
  newReply,
  Opcode,
  type Request,
} from './protocol.js';
import {
  decodeCreate,
  decodeName,
  decodeRename,
  decodeSetAttributes,
  decodeWrite,
  encodeCreate,
  encodeWritten,
} from './write-protocol.js';

/** Above the nodes of the tree, and exact in a double. */
const FIRST_NODE = 2 ** 52;
const MAX_BYTES = 16 * MiB;
const MAX_FILES = 100_000;

interface ScratchFile {
  readonly node: number;
  /** None once it is deleted. */
  path: string | undefined;
  bytes: Buffer;
  mode: number;
  modifiedMs: number;
  lookups: number;
}

export interface SavedScratch {
  readonly nextNode: number;
  readonly files: ReadonlyArray<Omit<ScratchFile, 'bytes'> & { readonly bytes: string }>;
}

/** The lock files that an engine makes on a read-only mount. They lie in memory, and end with the mount. */
export class ScratchFiles {
  readonly #byNode = new Map<number, ScratchFile>();
  readonly #byPath = new Map<string, ScratchFile>();
  #nextNode: number;
  #bytes = 0;

  /** @param pathOf gives the path of a folder's node */
  constructor(
    readonly isScratch: (path: string) => boolean,
    private readonly pathOf: (node: number) => string,
    saved?: SavedScratch,
  ) {
    this.#nextNode = saved?.nextNode ?? FIRST_NODE;
    for (const file of saved?.files ?? []) this.#add({ ...file, bytes: Buffer.from(file.bytes, 'base64') });
  }

  /** A shard that was pushed may have the engine's empty lock file, which it could then not open. */
  hides(entry: Entry): boolean {
    return (
      this.#byPath.has(entry.path) ||
      (entry.kind === 'file' && entry.length === 0 && this.isScratch(entry.path))
    );
  }

  lookUp(path: string): Buffer | undefined {
    const file = this.#byPath.get(path);
    return file && entryOf(file);
  }

  list(folder: string): FolderEntry[] {
    return [...this.#byPath]
      .filter(([path]) => parentOf(path) === folder)
      .map(([path, { node }]) => ({
        name: path.slice(folderKey(folder).length),
        inode: node,
        isFolder: false,
      }));
  }

  /** Whether the request is about a scratch file, or can only be. */
  takes({ opcode, node }: Request): boolean {
    const { create, unlink, rename, rename2, forget, statfs } = Opcode;
    return node >= FIRST_NODE
      ? opcode !== forget && opcode !== statfs
      : [create, unlink, rename, rename2].some((it) => it === opcode);
  }

  handle(request: Request): Buffer {
    const { opcode, node, body } = request;
    if (node >= FIRST_NODE) return this.#use(this.#byNode.get(node) ?? refuse('ESTALE'), request);
    if (opcode === Opcode.create) {
      const { name, mode } = decodeCreate(body);
      const path = this.#pathAt(node, name);
      if (this.#byNode.size === MAX_FILES)
        refuse('ENOSPC', `A read-only mount holds ${MAX_FILES} scratch files at most`);
      const fields = { path, mode, bytes: Buffer.alloc(0), modifiedMs: Date.now(), lookups: 0 };
      const file = this.#add({ node: this.#nextNode++, ...fields });
      return encodeCreate(entryOf(file), encodeOpen(0, { keepsPages: true }));
    }
    if (opcode === Opcode.unlink) this.#name(this.#fileAt(node, decodeName(body, 0)), undefined);
    else {
      const { name, newFolder, newName } = decodeRename(opcode, body);
      this.#name(this.#fileAt(node, name), this.#pathAt(newFolder, newName));
    }
    return newReply();
  }

  forget(node: number, lookups: number): void {
    const file = this.#byNode.get(node);
    if (!file) return;
    file.lookups -= lookups;
    this.#freeIfUnused(file);
  }

  save(): SavedScratch {
    const files = [...this.#byNode.values()].map((file) => ({
      ...file,
      bytes: file.bytes.toString('base64'),
    }));
    return { nextNode: this.#nextNode, files };
  }

  #use(file: ScratchFile, { opcode, body }: Request): Buffer {
    switch (opcode) {
      case Opcode.open:
        if (body.readUInt32LE(0) & constants.O_TRUNC) this.#resize(file, 0);
        return encodeOpen(0, { keepsPages: true });
      case Opcode.read: {
        const { offset, length } = decodeRead(body);
        return Buffer.concat([newReply(), file.bytes.subarray(offset, offset + length)]);
      }
      case Opcode.write: {
        const { offset, bytes } = decodeWrite(body);
        this.#resize(file, Math.max(file.bytes.length, offset + bytes.length));
        return encodeWritten(bytes.copy(file.bytes, offset));
      }
      case Opcode.setattr: {
        const { length, mode = file.mode, modifiedMs } = decodeSetAttributes(body);
        if (length !== undefined) this.#resize(file, length);
        Object.assign(file, { mode, modifiedMs: modifiedMs ?? file.modifiedMs });
        return encodeAttributes(attributesOf(file), 0);
      }
      case Opcode.getattr:
        return encodeAttributes(attributesOf(file), 0);
      case Opcode.access:
      case Opcode.release:
        return newReply();
      default:
        return refuse('ENOSYS');
    }
  }

  #resize(file: ScratchFile, length: number): void {
    const { bytes } = file;
    if (this.#bytes + length - bytes.length > MAX_BYTES)
      refuse('ENOSPC', `The scratch files of a read-only mount hold ${MAX_BYTES / MiB} MiB at most`);
    this.#bytes += length - bytes.length;
    file.modifiedMs = Date.now();
    if (length !== bytes.length) file.bytes = Buffer.concat([bytes], length);
  }

  #add(file: ScratchFile): ScratchFile {
    this.#byNode.set(file.node, file);
    if (file.path !== undefined) this.#byPath.set(file.path, file);
    this.#bytes += file.bytes.length;
    return file;
  }

  #name(file: ScratchFile, path: string | undefined): void {
    const replaced = path === undefined ? undefined : this.#byPath.get(path);
    if (replaced) this.#name(replaced, undefined);
    this.#byPath.delete(file.path as string);
    file.path = path;
    if (path !== undefined) this.#byPath.set(path, file);
    this.#freeIfUnused(file);
  }

  #freeIfUnused(file: ScratchFile): void {
    if (file.path !== undefined || file.lookups > 0) return;
    this.#byNode.delete(file.node);
    this.#bytes -= file.bytes.length;
  }

  #fileAt(folder: number, name: string): ScratchFile {
    return this.#byPath.get(this.#pathAt(folder, name)) ?? refuse('EROFS');
  }

  #pathAt(folder: number, name: string): string {
    const path = folderKey(this.pathOf(folder)) + name;
    return this.isScratch(path)
      ? path
      : refuse('EROFS', `${path} cannot be changed: the mount is read-only, and it matches no --scratch`);
  }
}

/** Counts one look-up. */
function entryOf(file: ScratchFile): Buffer {
  file.lookups++;
  return encodeEntry(0, { node: file.node, attributes: attributesOf(file), attributeTtlMs: 0 });
}

function attributesOf({ node, bytes, mode, modifiedMs, path }: ScratchFile): Attributes {
  return {
    inode: node,
    isFolder: false,
    length: bytes.length,
    modifiedMs,
    mode,
    links: Number(path !== undefined),
  };
}
