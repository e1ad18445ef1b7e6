import {
  type Abortable,
  CorruptDataError,
  FileChangedError,
  FileNotFoundError,
  LinkedAbort,
  ReadPastEndError,
} from '@tierdir/base';
import type { ByteRange } from '@tierdir/cache';
import type { ListOptions, ObjectInfo, RemoteStore, RequestOptions } from '@tierdir/remote';
import { type Content, type ContentReadOptions, collect } from '../content.js';
import type { CommittedFile } from '../formats/manifest.js';
import type { PlainObject } from '../formats/offline-note.js';
import { hasDamagedRecord, MAX_RECORD_BYTES } from '../formats/record.js';
import { MAX_RECORDING_BYTES } from '../formats/recording.js';
import { foldersAbove } from '../local/paths.js';
import { nameFault } from '../names.js';
import { verified } from './digest.js';
import { COMMITS, dataKey, LAYOUT, RECORDING } from './layout.js';

export function plainContent(
  store: RemoteStore,
  { key, length, version }: PlainObject,
  onChanged?: () => void,
): Content {
  async function* read(range: ByteRange, options: ContentReadOptions): AsyncGenerator<Uint8Array> {
    try {
      yield* store.read(key, { ...range, ...options, version });
    } catch (error) {
      if (error instanceof FileChangedError) onChanged?.();
      throw error;
    }
  }
  return { length, read };
}

/** Reads without a version condition: the key is never reused, and a shard can be copied to another store. */
export function committedContent(store: RemoteStore, file: CommittedFile): Content {
  const key = dataKey(file);
  async function* read(range: ByteRange, options: ContentReadOptions): AsyncGenerator<Uint8Array> {
    try {
      yield* store.read(key, { ...range, ...options });
    } catch (cause) {
      if (cause instanceof FileNotFoundError) {
        throw new FileChangedError(
          `The object ${key} is gone from the remote: it was deleted, or collected along with its commit`,
          { cause },
        );
      }
      if (!(cause instanceof ReadPastEndError)) throw cause;
      throw new CorruptDataError(`The object ${key} is shorter than its ${file.length} bytes`, { cause });
    }
  }
  return refetchingDamage(verified({ length: file.length, read }, file));
}

/** A reply can be damaged on its way, so an object is blamed only if a read fails twice at the same place. */
function refetchingDamage(content: Content): Content {
  async function* read(range: ByteRange, options: ContentReadOptions): AsyncGenerator<Uint8Array> {
    const end = range.offset + range.length;
    let { offset } = range;
    for (let failedAt: number | undefined; ; failedAt = offset) {
      try {
        for await (const piece of content.read({ offset, length: end - offset }, options)) {
          offset += piece.length;
          yield piece;
        }
        return;
      } catch (error) {
        if (!(error instanceof CorruptDataError) || offset === failedAt) throw error;
        options.onRetry?.();
      }
    }
  }
  return { length: content.length, read };
}

/**
 * The objects that are files of a plain shard. Those of the shards below it are left out.
 * @param onNested told the prefixes of those shards
 */
export async function listPlain(
  store: RemoteStore,
  options: ListOptions,
  onNested?: (prefixes: string[]) => void,
): Promise<ObjectInfo[]> {
  return plainFilesOf(await listObjects(store, '', options), options, onNested);
}

/** As `listPlain`, for a listing that has been made. */
export function plainFilesOf(
  listed: readonly ObjectInfo[],
  options: ListOptions,
  onNested?: (prefixes: string[]) => void,
): ObjectInfo[] {
  const objects = listed.filter(({ key }) => {
    const fault = nameFault(key);
    if (fault && !key.startsWith(LAYOUT)) options.onInvalidKey?.(key);
    return !fault;
  });
  const nested = new Set<string>();
  for (const { key } of objects) {
    const at = key.indexOf(`/${COMMITS}`);
    if (at >= 0 && !key.endsWith(RECORDING)) nested.add(key.slice(0, at));
  }
  if (nested.size > 0) onNested?.([...nested]);
  return objects.filter(({ key }) => !isInShard(key, nested));
}

/** Whether a key lies under one of the prefixes, or is one of the own objects of a shard without a commit. */
export function isInShard(key: string, prefixes: ReadonlySet<string>): boolean {
  return (
    key.includes(`/${LAYOUT}`) || (prefixes.size > 0 && foldersAbove(key).some((it) => prefixes.has(it)))
  );
}

export async function listObjects(
  store: RemoteStore,
  prefix: string,
  { signal, limit, onInvalidKey }: ListOptions,
): Promise<ObjectInfo[]> {
  const objects: ObjectInfo[] = [];
  for await (const object of store.list(prefix, { signal, limit, onInvalidKey })) objects.push(object);
  return objects;
}

/**
 * The start of one of our own objects, or `undefined` if it has gone since it was listed. A whole object that fails its
 * checksums is fetched once more.
 */
export async function readListed(
  store: RemoteStore,
  { key, length, version }: PlainObject,
  { signal, upTo = MAX_RECORD_BYTES }: Abortable & { readonly upTo?: number },
): Promise<Buffer | undefined> {
  const fetch = (): Promise<Buffer> =>
    collect(store.read(key, { offset: 0, length: Math.min(length, upTo), version, signal }));
  try {
    const bytes = await fetch();
    return length <= upTo && hasDamagedRecord(bytes) ? await fetch() : bytes;
  } catch (error) {
    if (error instanceof FileChangedError) return undefined;
    throw error;
  }
}

/** One of our own small objects, or `undefined` if there is none. */
export async function readObject(
  store: RemoteStore,
  key: string,
  { signal, onRetry }: RequestOptions,
): Promise<Buffer | undefined> {
  const object = await store.head(key, { signal, onRetry });
  return object && readListed(store, object, { signal });
}

/** `undefined` if it was replaced since it was listed. @throws CorruptDataError if it is too long to be one */
export async function readRecordingObject(
  store: RemoteStore,
  object: PlainObject,
  { signal }: Abortable,
): Promise<Buffer | undefined> {
  if (object.length <= MAX_RECORDING_BYTES) return readListed(store, object, { signal });
  throw new CorruptDataError(`The recording is damaged: it has ${object.length} bytes`);
}

/** For a request that follows a failure, so that the caller does not wait through the retries again. */
export async function withoutRetries<T>(
  { signal }: Abortable,
  ask: (options: RequestOptions) => Promise<T>,
): Promise<T> {
  signal?.throwIfAborted();
  using once = new LinkedAbort(signal);
  return await ask({ signal: once.signal, onRetry: (failure) => once.abort(failure) });
}
