// How `tierdir commit` reaches a writable mount: through a file at its top that no listing shows. So it works wherever
// the folder can be written, as from another container. A write of one JSON request commits, and a read gives the answer.
import { constants, type FileHandle, open, realpath, stat, statfs } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { MiB, messageOf, unlessCode } from '@tierdir/base';
import { type CommitInfo, type CompositeDirectory, refuse } from '@tierdir/directory';
import type { WritableFolder } from '@tierdir/directory/writable';
import { MountError } from './errors.js';
import {
  type Attributes,
  decodeRead,
  encodeAttributes,
  encodeEntry,
  encodeOpen,
  newReply,
  Opcode,
  type Request,
  readUint64,
} from './protocol.js';
import type { HandlerResult } from './session.js';
import { decodeWrite, encodeWritten } from './write-protocol.js';

/** No shard can have a file of this name. */
export const COMMIT_FILE = '.tierdir';
const FUSE_MAGIC = 0x65735546;
/** The kernel would split a much longer write. */
const MAX_REQUEST_BYTES = MiB / 2;

export interface CommitRequest {
  readonly data?: Readonly<Record<string, string>> | undefined;
}

export interface MountCommit {
  readonly commit: CommitInfo;
  readonly staged: boolean;
  /** The lock, scratch and temporary files. */
  readonly leftOut: readonly string[];
}

/** Whether the commit that was just made is only in `localDir` so far. */
export function isStaged(shard: CompositeDirectory, { number }: CommitInfo): boolean {
  return shard.status().publishedCommit !== number;
}

/** Has the writable mount that holds `folder` commit. @throws MountError */
export async function commitMount(folder: string, request: CommitRequest): Promise<MountCommit> {
  const bytes = Buffer.from(JSON.stringify(request));
  if (bytes.length > MAX_REQUEST_BYTES) throw new MountError("The commit's data is longer than 512 KiB");
  const path = await unlessCode(['ENOENT', 'ENOTDIR'], realpath(folder));
  if (!path) throw new MountError(`${folder} does not exist`);
  await using file = await openCommitFile(path);
  if (!file) {
    throw new MountError(
      `${folder} is not in a writable mount. Mount its shard with --local-dir, or use "tierdir push" for an ordinary folder`,
    );
  }
  await file.write(bytes, 0, bytes.length, 0);
  const answer: MountCommit | { error: string } = JSON.parse(await file.readFile('utf8'));
  if ('error' in answer) throw new MountError(answer.error);
  return answer;
}

/** Goes up to the top of the mount, but not into a mount on which that one lies. */
async function openCommitFile(path: string): Promise<FileHandle | undefined> {
  const parent = dirname(path);
  if (parent !== path && (await stat(parent)).dev === (await stat(path)).dev) return openCommitFile(parent);
  if ((await statfs(path)).type !== FUSE_MAGIC) return undefined;
  return unlessCode(
    ['ENOENT', 'ENOTDIR', 'EISDIR', 'EROFS'],
    open(join(path, COMMIT_FILE), constants.O_RDWR),
  );
}

/** The mount's side. */
export class CommitFile {
  static readonly NODE = Number.MAX_SAFE_INTEGER;
  readonly #attributes: Attributes = {
    inode: CommitFile.NODE,
    isFolder: false,
    length: 0,
    modifiedMs: 0,
    mode: 0o600,
  };
  readonly #answers = new Map<number, Buffer>();
  #nextHandle = 1;

  constructor(private readonly folder: WritableFolder) {}

  entry(): Buffer {
    return encodeEntry(0, { node: CommitFile.NODE, attributes: this.#attributes, attributeTtlMs: 0 });
  }

  handle({ opcode, body }: Request): HandlerResult {
    switch (opcode) {
      case Opcode.getattr:
        return encodeAttributes(this.#attributes, 0);
      case Opcode.open:
        // So that a program which copies a file of this name gets an error.
        if (!(body.readUInt32LE(0) & constants.O_RDWR)) refuse('EPERM');
        return encodeOpen(this.#nextHandle++, { keepsPages: false, isDirect: true });
      case Opcode.write:
        return this.#commit(decodeWrite(body));
      case Opcode.read: {
        const { handle, offset, length } = decodeRead(body);
        const answer = this.#answers.get(handle) ?? Buffer.alloc(0);
        return Buffer.concat([newReply(), answer.subarray(offset, offset + length)]);
      }
      case Opcode.release:
        this.#answers.delete(readUint64(body, 0));
        return newReply();
      case Opcode.flush:
        return newReply();
      case Opcode.forget:
        return undefined;
      default:
        return refuse('EPERM');
    }
  }

  #commit({ handle, bytes }: ReturnType<typeof decodeWrite>): HandlerResult {
    const [text, { length }] = [bytes.toString(), bytes];
    const commit = async (signal: AbortSignal | undefined): Promise<MountCommit> => {
      const { data }: CommitRequest = JSON.parse(text);
      const result = await this.folder.commit({ data, signal });
      return { ...result, staged: isStaged(this.folder.directory, result.commit) };
    };
    return {
      change: async ({ signal }) => {
        const answer = await commit(signal).catch((error) => ({ error: messageOf(error) }));
        this.#answers.set(handle, Buffer.from(JSON.stringify(answer)));
        return encodeWritten(length);
      },
    };
  }
}
