// A call to an `S3Store` goes down through:
//
//   download, Upload   one operation, which may take several requests; so do head.ts and listing.ts
//   Bucket             sends a command, with the `Retrier`
//   SharedClient       the SDK's client for one bucket, with its credentials, connections and `Traffic`
//   Attempt            one HTTP request under its deadlines; s3-errors.ts translates its failure
import { checkKey, checkPrefix, checkRange, limitOf } from '../arguments.js';
import { GuardedStore } from '../guarded-store.js';
import { Lifetime } from '../lifetime.js';
import { download } from '../net/download.js';
import { PrefixStore } from '../prefix-store.js';
import type {
  ListOptions,
  ObjectInfo,
  PutOptions,
  ReadOptions,
  RemoteStore,
  RequestOptions,
  UnfinishedUpload,
  UploadSource,
} from '../remote-store.js';
import { exactSource } from '../upload-source.js';
import { Bucket } from './bucket.js';
import { headObject } from './head.js';
import { listObjects, listUploads } from './listing.js';
import { responseOf } from './s3-errors.js';
import { resolveS3Options, type S3StoreOptions } from './s3-options.js';
import { Upload } from './upload.js';

/**
 * A prefix of a bucket, in S3 or a store that speaks its protocol. An object's version is its ETag.
 * Every request has deadlines and bounded retries, and a broken read resumes where it broke.
 */
export class S3Store implements RemoteStore {
  readonly location: string;
  readonly id: string;
  readonly #bucket: Bucket;
  readonly #lifetime: Lifetime;

  constructor(options: S3StoreOptions) {
    const settings = resolveS3Options(options);
    this.location = settings.location;
    this.id = settings.id;
    this.#bucket = new Bucket(settings);
    this.#lifetime = new Lifetime(this.location);
  }

  async *list(prefix: string, options: ListOptions = {}): AsyncGenerator<ObjectInfo> {
    using call = this.#lifetime.begin(options);
    checkPrefix(prefix);
    yield* listObjects(this.#bucket, prefix, limitOf(options), options, call);
  }

  async head(key: string, options: RequestOptions = {}): Promise<ObjectInfo | undefined> {
    using call = this.#lifetime.begin(options);
    checkKey(key);
    return await headObject(this.#bucket, key, call);
  }

  async *read(key: string, options: ReadOptions): AsyncGenerator<Uint8Array> {
    using call = this.#lifetime.begin(options);
    checkKey(key);
    checkRange(key, options);
    yield* download(this.#bucket, key, options, call);
  }

  async put(key: string, source: Uint8Array | UploadSource, options: PutOptions = {}): Promise<ObjectInfo> {
    using call = this.#lifetime.begin(options);
    checkKey(key);
    const exact = exactSource(key, source, call.signal);
    const version = await new Upload(this.#bucket, key, exact, options.ifAbsent ?? false).run(call);
    return { key, length: exact.length, version, modifiedMs: Math.floor(this.#bucket.settings.clock.now()) };
  }

  async delete(key: string, options: RequestOptions = {}): Promise<void> {
    using call = this.#lifetime.begin(options);
    checkKey(key);
    const input = this.#bucket.address(key);
    await this.#bucket.send(key, call, (sdk) => new sdk.DeleteObjectCommand(input)).catch(ignoreMissing);
  }

  async *listUploads(prefix: string, options: RequestOptions = {}): AsyncGenerator<UnfinishedUpload> {
    using call = this.#lifetime.begin(options);
    checkPrefix(prefix);
    yield* listUploads(this.#bucket, prefix, call);
  }

  async abortUpload({ key, id }: UnfinishedUpload, options: RequestOptions = {}): Promise<void> {
    using call = this.#lifetime.begin(options);
    checkKey(key);
    // Without an id, the same request would delete the object.
    if (!id) return;
    const input = { ...this.#bucket.address(key), UploadId: id };
    await this.#bucket
      .send(key, call, (sdk) => new sdk.AbortMultipartUploadCommand(input))
      .catch(ignoreMissing);
  }

  close(): Promise<void> {
    this.#lifetime.close();
    return this.#bucket.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

const { read: plainRead } = S3Store.prototype;

/** Whether the store's chunks come straight from S3, and not through a wrapper or an override that could keep them. */
export function isPlainS3Store(store: RemoteStore): boolean {
  const passesChunksOn = store instanceof PrefixStore || store instanceof GuardedStore;
  return passesChunksOn ? isPlainS3Store(store.inner) : store.read === plainRead;
}

function ignoreMissing(error: unknown): void {
  const { status, name } = responseOf(error);
  if (status !== 404 || name === 'NoSuchBucket') throw error;
}
