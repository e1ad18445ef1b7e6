// What the mount and the HTTP server see: files in folders. `FileTree` is the contract, and it has these forms:
//
//   ShardFiles       one open shard. `SortedNames` finds its folders, and `FolderTimes` dates them
//   ShardTree        every shard under a prefix. Its `FolderTable` has a `TreeFolder` for each folder in use, which
//                    asks the remote through a `Check` and a `FolderStore`, and opens a `ShardFiles`. `UsedFolders`
//                    remembers across restarts which have opened
//   DirectoryFiles   any other `Directory`

import { type Abortable, type Clock, messageOf } from '@tierdir/base';
import type { InputOptions } from '../directory.js';
import type { IndexInput } from '../io/index-input.js';
import type { SlowRead } from './slow-reads.js';

export interface FolderEntry {
  readonly kind: 'folder';
  /** From the root, whose own path is empty. */
  readonly path: string;
}

/** One version of one file. */
export interface FileEntry {
  readonly kind: 'file';
  readonly path: string;
  readonly version: string;
  readonly length: number;
  readonly modifiedMs: number;
  /**
   * Text from which `reopen` opens this version, in any process. It holds the file's checksums, so it grows with the
   * file. None for a file that is not in the remote.
   */
  identity(): string | undefined;
}

export type Entry = FileEntry | FolderEntry;

/** A listing leaves out the time of a folder, which can cost a request. */
export type DatedEntry = FileEntry | (FolderEntry & { readonly modifiedMs: number });

export interface OpenedFile {
  readonly entry: FileEntry;
  /** The caller closes it. */
  readonly input: IndexInput;
  /**
   * For a reader that cannot start again. If a plain object is not cached whole, this asks whether the remote still
   * has its version.
   * @throws FileChangedError if not; the tree then shows what is there now
   */
  confirm(options?: Abortable): Promise<void>;
}

/** Entries are in the order of S3: by the UTF-8 bytes of their keys. A folder's key is its path and a slash. */
export interface ListOptions extends Abortable {
  /** Gives the files at any depth, and no folders. */
  readonly deep?: boolean | undefined;
  /** Only entries whose key sorts after this. */
  readonly after?: string | undefined;
  readonly limit?: number | undefined;
  /** A tree of shards then leaves out each folder that it cannot list, and tells this. */
  readonly onFailure?: ((folder: string, error: unknown) => void) | undefined;
}

export interface ShardHealth {
  /** Its folder in the tree. */
  readonly path: string;
  readonly name: string;
  /** None for a plain remote. */
  readonly commit: number | undefined;
  /** The time since the remote last showed its newest state. None if it has not, as after an offline start. */
  readonly refreshAgeMs: number | undefined;
  readonly offline: boolean;
}

export interface TreeHealth {
  /** `offline`: some shard's remote does not answer, so only what is cached of it can be read. */
  readonly status: 'ok' | 'offline' | 'closed';
  /** Those that are open, and those that failed to, which have neither a commit nor an age. */
  readonly shards: readonly ShardHealth[];
}

export type ShardEvent =
  /** A refresh found a new commit, or other plain objects. */
  | { readonly type: 'change'; readonly commit: number | undefined }
  /** The shard's commits have gone from the remote, so its files and their blocks have gone here. */
  | { readonly type: 'deleted' }
  /** The remote stopped answering, or answers again. */
  | { readonly type: 'offline' | 'online' }
  /** A refresh failed, in another way than the one before it. */
  | { readonly type: 'error'; readonly error: unknown }
  /** A refresh worked, after one that failed. */
  | { readonly type: 'recovered' }
  | ({ readonly type: 'slow-read'; readonly file: string } & SlowRead);

export type TreeEvent = ShardEvent & Pick<ShardHealth, 'path' | 'name'>;

/**
 * Files in folders, to read. A folder exists while some file lies under it. A path may be both a file and a folder.
 *
 * The tree owns refreshing, so it alone knows when a name can change. Changes to a writer go through its `Directory`
 * methods, and show here at once.
 */
export interface FileTree extends AsyncDisposable {
  /** For messages. */
  readonly name: string;
  /** Of the remote. */
  readonly location: string;
  /** @internal */
  readonly clock: Clock;
  /**
   * @internal The file of that path, or else the folder. Between the shards of a tree, the folder comes first. A path
   * that is not valid has neither.
   */
  lookUp(path: string, options?: Abortable): Promise<DatedEntry | undefined>;
  /**
   * @internal The entries whose keys start with `prefix`, down to the next slash. For a whole folder, give its key, or
   * nothing for the root. The entries of one shard are of one moment.
   */
  list(prefix: string, options?: ListOptions): Promise<Entry[]>;
  /** @internal @throws FileNotFoundError, InvalidNameError */
  open(path: string, options?: InputOptions): Promise<OpenedFile>;
  /**
   * @internal Opens the version that `FileEntry.identity` described, whatever has happened to its name.
   * @throws CorruptDataError, UnsupportedFormatError
   */
  reopen(identity: string, options?: InputOptions): Promise<OpenedFile>;
  /**
   * @internal Changes whenever what `lookUp` gives for `path` may have. For a commit it is the same in every process.
   * None if that is not known without a request.
   */
  changeToken(path: string): string | undefined;
  /** @internal For how long from now no refresh will change what `path` stands for. */
  stableForMs(path: string): number;
  /**
   * @internal In a tree of shards: the folder of the shard that holds a path, or of its plain object, as far as is
   * known without a request.
   */
  shardOf?(path: string): string;
  /** @internal The shards that are closed now, with the commit that each last showed. */
  closedShards?(): Array<Pick<ShardHealth, 'path' | 'commit'>>;
  /** @internal The files of the open shards. */
  usage(): { readonly files: number; readonly bytes: number };
  /** @internal Says that readers widen each read by this much on both sides, as the kernel does in a mapping. */
  expectReadAround(marginBytes: number): void;
  health(): TreeHealth;
  /** Listens until the returned function is called. */
  onEvent(listener: (event: TreeEvent) => void): () => void;
  /** Stops refreshing. A shard that the tree was given stays open. */
  close(): Promise<void>;
}

/** A listener that throws causes a warning, and affects nothing else. */
export class TreeEvents {
  readonly #listeners = new Set<(event: TreeEvent) => void>();

  on(listener: (event: TreeEvent) => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  emit(event: TreeEvent): void {
    for (const listener of this.#listeners) {
      try {
        listener(event);
      } catch (error) {
        process.emitWarning(messageOf(error));
      }
    }
  }
}

export function isFileTree(value: unknown): value is FileTree {
  return typeof (value as Partial<FileTree> | undefined)?.changeToken === 'function';
}

export function keyOf({ kind, path }: Entry): string {
  return kind === 'file' ? path : folderKey(path);
}

/** What the paths under a folder start with. */
export function folderKey(path: string): string {
  return path === '' ? '' : `${path}/`;
}
