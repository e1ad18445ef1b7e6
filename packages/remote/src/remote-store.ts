import type { Abortable } from '@tierdir/base';

export interface ObjectInfo {
  /** Relative to the store's root, with `/` between parts. */
  readonly key: string;
  readonly length: number;
  /** Changes whenever the bytes do: any text, such as an ETag, or a size and a time. Same from every method. */
  readonly version: string;
  readonly modifiedMs: number;
}

export interface RequestOptions extends Abortable {
  /** Told of each failure that is about to be retried. */
  readonly onRetry?: ((error: unknown) => void) | undefined;
}

export interface ListOptions extends RequestOptions {
  /** Ends the listing after this many objects, and asks the server for no more. */
  readonly limit?: number | undefined;
  /** Told of each object that is left out because no method would accept its key, such as `2026//part`. */
  readonly onInvalidKey?: ((key: string) => void) | undefined;
  /**
   * Says that the caller needs only one level. The store may then leave out the objects whose keys have a `/` after
   * the prefix, and report each such folder here, with its final `/`. A store may also ignore this.
   */
  readonly onFolder?: ((prefix: string) => void) | undefined;
}

export interface ReadOptions extends RequestOptions {
  readonly offset: number;
  readonly length: number;
  /** The version to read. Without it, whichever is there when the first byte is sent. */
  readonly version?: string | undefined;
  /** Told of each second request that is sent because the first is slow. */
  readonly onHedge?: (() => void) | undefined;
}

/** Bytes to upload. A retry or a parallel part asks for its range again, so nothing is buffered whole. */
export interface UploadSource {
  readonly length: number;
  /** A store is done with each chunk when it asks for the next, so the source may reuse a buffer. */
  read(offset: number, length: number): AsyncIterable<Uint8Array>;
}

export interface PutOptions extends RequestOptions {
  /**
   * Writes only if there is no such object. Of several racing writers, exactly one succeeds; on Ceph that
   * holds up to 64 MiB. It is for small objects such as manifests: S3 takes large ones faster without it.
   */
  readonly ifAbsent?: boolean | undefined;
}

/** An upload that was begun and neither completed nor aborted. It takes space but is not listed. */
export interface UnfinishedUpload {
  readonly key: string;
  readonly id: string;
  readonly startedMs: number;
}

/**
 * Tier 3: the objects under one root, such as a bucket's prefix or a folder.
 *
 * An object appears whole or not at all, and is visible to every method once `put` has returned.
 * Every method may throw `InvalidNameError` (a key that would leave the root), `BucketNotFoundError`,
 * `AccessDeniedError`, `RemoteUnavailableError`, `RemoteProtocolError` and, after `close`, `ClosedError`.
 * An exception that is no `TierdirError` reaches tierdir's callers as the cause of a `RemoteProtocolError`.
 */
export interface RemoteStore extends AsyncDisposable {
  /** The root as a person would write it, for messages. It holds no secret. */
  readonly location: string;
  /**
   * The same for the same root in every process, and different for any other. It is part of the key of cached blocks.
   */
  readonly id: string;

  /**
   * Makes the root, if the store can: a folder, but not a bucket. A writer calls this first. Until the root exists,
   * reading throws `BucketNotFoundError`, so that a mistyped path does not look like an empty store.
   */
  createRoot?(options?: RequestOptions): Promise<void>;

  /**
   * The objects whose keys start with `prefix`, at any depth. They should come in the order of their keys' UTF-8
   * bytes. Any other order works too, but then each search for the newest commit lists all commits.
   */
  list(prefix: string, options?: ListOptions): AsyncIterable<ObjectInfo>;

  /** The object's details, or `undefined` if there is none. */
  head(key: string, options?: RequestOptions): Promise<ObjectInfo | undefined>;

  /**
   * Exactly the bytes asked for, all of one version, in chunks as they arrive. The caller owns each chunk.
   * Leaving the loop early frees the connection.
   * @throws FileChangedError if that version was replaced or deleted
   * @throws FileNotFoundError if no version was named and there is no such object
   * @throws ReadPastEndError if the object ends before the range does
   */
  read(key: string, options: ReadOptions): AsyncIterable<Uint8Array>;

  /**
   * Writes an object durably.
   * @throws FileExistsError under `ifAbsent`. If a reply was lost, the object may be the caller's own.
   * @throws AccessDeniedError with a `FileExistsError` as its cause, if only new objects may be written
   */
  put(key: string, source: Uint8Array | UploadSource, options?: PutOptions): Promise<ObjectInfo>;

  /** Removes an object. A missing one is no error. */
  delete(key: string, options?: RequestOptions): Promise<void>;

  listUploads(prefix: string, options?: RequestOptions): AsyncIterable<UnfinishedUpload>;

  /** Frees an unfinished upload. A missing one is no error. */
  abortUpload(upload: UnfinishedUpload, options?: RequestOptions): Promise<void>;

  /** Ends the requests in progress and frees the connections. A second call does nothing. */
  close(): Promise<void>;
}
