import type { Abortable } from '@tierdir/base';
import {
  type ByteSource,
  type CacheEntry,
  checkReadPolicy,
  type ReadPolicy,
  type RemoteFile,
  type ShardCache,
} from '@tierdir/cache';
import { verified } from '../commits/digest.js';
import type { Content } from '../content.js';
import type { CommittedFile, Digest } from '../formats/manifest.js';
import type { PlainObject } from '../formats/offline-note.js';
import type { LocalFile } from '../local/local-file.js';
import { LocalSource } from '../local/local-source.js';

/** Where a file lies in the remote. */
export type StoredFile = CommittedFile | PlainObject;

/** What a file needs of its shard. */
export interface FileHost {
  readonly cache: ShardCache;
  /** The cache closes its own sources; these are ours to close. */
  readonly localSources: Set<LocalSource>;
  /** One version of one object, as the cache reads it and as we do. */
  entryOf(name: string, stored: StoredFile): CacheEntry;
  objectOf(stored: StoredFile): Omit<RemoteFile, 'read'> & Content;
  /** Told whenever a file begins to be read through the cache. */
  onEntryCreated(): void;
}

export function plainIdOf({ key, version }: PlainObject): string {
  return `${version} ${key}`;
}

/**
 * The keys that an identity may be of, likeliest first; none for a committed file. Both a version and a key may have
 * spaces, and identities are stored, so their form cannot change.
 */
export function possibleKeysOf(id: string): string[] {
  return [...id.matchAll(/ /g)].map(({ index }) => id.slice(index + 1));
}

/**
 * One file, under any number of names. It starts out local or remote, and a local one becomes remote once it is
 * uploaded. Its disk space or cached blocks are freed when it has neither a name nor a reference.
 */
export class ShardFile {
  readonly length: number;
  /** The same for the same bytes in every process. A new file has none until it is committed or uploaded. */
  id: string | undefined;
  /** Only a committed file has one. */
  digest: Digest | undefined;
  /** For a file that stayed in `localDir` after a commit: the SHA-256 of the committed file with its bytes. */
  copyOf: string | undefined;
  readonly #host: FileHost;
  #name: string | undefined;
  #otherNames: Set<string> | undefined;
  #readers: Map<LocalSource, ReadPolicy> | undefined;
  #references = 0;
  #local: LocalFile | undefined;
  #stored: StoredFile | undefined;
  #entry: CacheEntry | undefined;

  private constructor(host: FileHost, length: number) {
    this.#host = host;
    this.length = length;
  }

  /** Takes over one reference to `local`. */
  static local(host: FileHost, local: LocalFile): ShardFile {
    const file = new ShardFile(host, local.length);
    file.#local = local;
    return file;
  }

  static remote(host: FileHost, stored: StoredFile): ShardFile {
    const file = new ShardFile(host, stored.length);
    file.#stored = stored;
    if ('sha256' in stored) file.commitAs(stored);
    else file.id = plainIdOf(stored);
    return file;
  }

  /** One of its names. */
  get name(): string | undefined {
    return this.#name;
  }

  get hasOtherNames(): boolean {
    return Boolean(this.#otherNames?.size);
  }

  get local(): LocalFile | undefined {
    return this.#local;
  }

  /** The local file, for as long as it lies in `localDir` under its names, where an engine can change it. */
  get inLocalDir(): LocalFile | undefined {
    return this.id === undefined ? this.#local : undefined;
  }

  get plainObject(): PlainObject | undefined {
    return this.#stored && 'key' in this.#stored ? this.#stored : undefined;
  }

  /** None for a local file. */
  get entry(): CacheEntry | undefined {
    return this.#entry;
  }

  /** Reads the file without the cache. */
  get content(): Content {
    return this.#local?.content ?? this.#host.objectOf(this.#stored as StoredFile);
  }

  /** For a few small reads. The cache has the working set, so they seldom need the remote. */
  get cachedContent(): Content {
    const entry = this.#local ? undefined : this.#entry;
    if (!entry) return this.content;
    return {
      length: this.length,
      async *read({ offset, length }, { signal }) {
        const source = entry.open({ context: 'random' });
        try {
          const bytes = new Uint8Array(length);
          await source.readInto(bytes, offset, { signal });
          yield bytes;
        } finally {
          source.close();
        }
      },
    };
  }

  get version(): string {
    return this.digest?.sha256 ?? this.copyOf ?? this.#local?.stamp ?? (this.#stored as PlainObject).version;
  }

  /** Bytes that were deleted and committed again have their old identity, but a new object. */
  isSameObjectAs(other: ShardFile): boolean {
    const [mine, theirs] = [this.#stored, other.#stored];
    if (!mine || !theirs || this.id !== other.id) return false;
    return 'key' in mine || mine.batch === (theirs as CommittedFile).batch;
  }

  /** Whether it has the bytes of a committed file. A local file of the right length is read. */
  async hasBytesOf(committed: ShardFile | undefined, { signal }: Abortable): Promise<boolean> {
    if (!committed?.digest || committed.length !== this.length) return false;
    return (this.id ?? (await this.#local?.digestIfUnchanged(signal))?.sha256) === committed.id;
  }

  /** Gives the file its identity in a commit. From now on it reads `copy`, if it is given one. */
  commitAs(digest: Digest, copy?: LocalFile): void {
    this.id = digest.sha256;
    this.digest = digest;
    this.copyOf = undefined;
    if (!copy) return;
    for (const source of this.#readers?.keys() ?? []) source.switchToCopy(copy);
    this.releaseLocal();
    this.#local = copy.retain();
  }

  addName(name: string): void {
    if (this.#name === undefined) {
      this.#name = name;
      if (this.#entry || !this.#stored) return;
      this.#entry = this.#host.entryOf(name, this.#stored);
      this.#host.onEntryCreated();
    } else if (name !== this.#name) {
      this.#otherNames ??= new Set();
      this.#otherNames.add(name);
    }
  }

  removeName(name: string): void {
    if (name === this.#name) {
      [this.#name] = this.#otherNames ?? [];
      if (this.#entry && this.#name !== undefined) this.#entry.name = this.#name;
      this.#otherNames?.delete(this.#name as string);
    } else this.#otherNames?.delete(name);
    this.#freeIfUnused();
  }

  /** Keeps the file readable even if it loses its names. */
  retain(): Disposable {
    this.#references++;
    return {
      [Symbol.dispose]: () => {
        this.#references--;
        this.#freeIfUnused();
      },
    };
  }

  open(policy: ReadPolicy): ByteSource {
    if (!this.#local) return (this.#entry as CacheEntry).open(policy);
    checkReadPolicy(policy);
    const { cache, localSources } = this.#host;
    const source = new LocalSource(this.#local, cache.blockBytes, () => {
      this.#readers?.delete(source);
      localSources.delete(source);
    });
    this.#readers ??= new Map();
    this.#readers.set(source, policy);
    localSources.add(source);
    return source;
  }

  /**
   * Turns the local copy into blocks, and moves its readers over to them. The caller retains the file.
   * @param digest of the bytes in the remote. An engine can change a local file without changing its stamp.
   */
  async moveToRemote(stored: StoredFile, digest: Digest, options: Abortable): Promise<void> {
    const host = this.#host;
    // A deleted file's readers keep the local copy, as `gc` may delete the object.
    const entry = this.#name === undefined ? undefined : host.entryOf(this.#name, stored);
    // The file is safe in the remote by now, so a failure only leaves some of it uncached.
    if (this.#local) await entry?.adopt(verified(this.#local.content, digest).read, options).catch(() => {});
    this.#entry?.discard();
    this.#entry = entry;
    this.#stored = stored;
    if (entry) for (const [source, policy] of this.#readers ?? []) source.switchToCache(entry.open(policy));
    this.releaseLocal();
    host.onEntryCreated();
  }

  releaseLocal(): void {
    this.#local?.release();
    this.#local = undefined;
  }

  #freeIfUnused(): void {
    if (this.#name !== undefined || this.#references > 0) return;
    this.#entry?.discard();
    this.#entry = undefined;
    this.releaseLocal();
  }
}

export function retainAll(files: Iterable<ShardFile>): Disposable {
  const references = [...files].map((file) => file.retain());
  return {
    [Symbol.dispose]() {
      for (const reference of references.splice(0)) reference[Symbol.dispose]();
    },
  };
}
