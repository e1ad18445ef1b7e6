// `CloudStore` is the part of a store that Azure and Google have in common: arguments, the prefix, paging and retries.
// Each supplies a `CloudBucket`, whose methods send one request.
import { InvalidNameError, RemoteUnavailableError } from '@tierdir/base';
import { checkKey, checkPrefix, checkRange, keyFault, limitOf, MAX_KEY_BYTES } from '../arguments.js';
import { Lifetime } from '../lifetime.js';
import { Attempt } from '../net/attempt.js';
import { download } from '../net/download.js';
import { protocolError } from '../net/errors.js';
import type { RangeSource } from '../net/range-request.js';
import { MAX_UPLOAD_ROUNDS } from '../net/upload-body.js';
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
import { type CloudBucket, type CloudSettings, type Send, UploadLost } from './cloud-bucket.js';

/**
 * The stores of one bucket share its connections and credentials. With their own, a node with 500 shards would ask
 * for 500 tokens and keep 500 pools of idle sockets.
 */
const bucketsInUse = new Map<string | symbol, { readonly bucket: CloudBucket; users: number }>();

export abstract class CloudStore implements RemoteStore {
  readonly location: string;
  readonly id: string;
  readonly #settings: CloudSettings;
  readonly #connect: () => CloudBucket;
  readonly #lifetime: Lifetime;
  #acquired: CloudBucket | undefined;

  /** @internal */
  protected constructor(settings: CloudSettings, connect: () => CloudBucket) {
    this.location = settings.location;
    this.id = settings.id;
    this.#settings = settings;
    this.#connect = connect;
    this.#lifetime = new Lifetime(this.location);
  }

  async *list(prefix: string, options: ListOptions = {}): AsyncGenerator<ObjectInfo> {
    using call = this.#lifetime.begin(options);
    checkPrefix(prefix);
    const { onFolder, onInvalidKey } = options;
    const asked = this.#nameOf(prefix);
    const keyOf = (name: string): string => {
      if (!name.startsWith(asked)) throw protocolError(this, name, 'listed a key outside the prefix');
      return name.slice(this.#settings.prefix.length);
    };
    let marker: string | undefined;
    for (let left = limitOf(options); left > 0; ) {
      const request = { prefix: asked, isOneLevel: onFolder !== undefined, marker, limit: left };
      const page = await this.#send(undefined, call, (attempt) => this.#bucket.list(request, attempt));
      for (const folder of page.folders) onFolder?.(keyOf(folder));
      for (const { name, ...object } of page.objects) {
        call.signal.throwIfAborted();
        const key = keyOf(name);
        if (keyFault(key)) {
          // Consoles make an empty `a/` to show a folder. It is no file, so nothing is lost with it.
          if (object.length > 0 || !name.endsWith('/')) onInvalidKey?.(key);
          continue;
        }
        yield { key, ...object };
        if (--left === 0) return;
      }
      // A page may be empty and still not be the last.
      if (!page.next) return;
      if (page.next === marker)
        throw protocolError(this, undefined, 'cut a listing short with no way to go on');
      marker = page.next;
    }
  }

  async head(key: string, options: RequestOptions = {}): Promise<ObjectInfo | undefined> {
    using call = this.#lifetime.begin(options);
    checkKey(key);
    const name = this.#nameOf(key);
    const object = await this.#send(key, call, (attempt) => this.#bucket.head(name, attempt));
    return object && { key, ...object };
  }

  async *read(key: string, options: ReadOptions): AsyncGenerator<Uint8Array> {
    using call = this.#lifetime.begin(options);
    checkKey(key);
    checkRange(key, options);
    const [bucket, name] = [this.#bucket, this.#nameOf(key)];
    const source: RangeSource = {
      settings: this.#settings,
      traffic: bucket.http.traffic,
      head: (_, options) => this.head(key, options),
      get: (_, range, attempt) => bucket.get(name, range, attempt),
    };
    yield* download(source, key, options, call);
  }

  async put(key: string, given: Uint8Array | UploadSource, options: PutOptions = {}): Promise<ObjectInfo> {
    using call = this.#lifetime.begin(options);
    checkKey(key);
    const source = exactSource(key, given, call.signal);
    const send: Send = (options, request) => this.#send(key, options, request);
    const upload = { key, name: this.#nameOf(key), source, ifAbsent: options.ifAbsent ?? false, send };
    for (let round = 1; ; round++) {
      try {
        const version = await this.#bucket.put(upload, call);
        return { key, length: source.length, version, modifiedMs: Math.floor(this.#settings.clock.now()) };
      } catch (error) {
        if (!(error instanceof UploadLost)) throw error;
        const detail = `${this.location} dropped the parts of an upload: ${error.message}`;
        const failure = new RemoteUnavailableError(detail, { file: key });
        if (round === MAX_UPLOAD_ROUNDS) throw failure;
        call.onRetry?.(failure);
      }
    }
  }

  async delete(key: string, options: RequestOptions = {}): Promise<void> {
    using call = this.#lifetime.begin(options);
    checkKey(key);
    const name = this.#nameOf(key);
    await this.#send(key, call, (attempt) => this.#bucket.delete(name, attempt));
  }

  /** Always empty: the service itself discards an unfinished upload after a week, and has no safe way to do so sooner. */
  async *listUploads(prefix: string, options: RequestOptions = {}): AsyncGenerator<UnfinishedUpload> {
    using _call = this.#lifetime.begin(options);
    checkPrefix(prefix);
    yield* [];
  }

  async abortUpload({ key }: UnfinishedUpload, options: RequestOptions = {}): Promise<void> {
    using _call = this.#lifetime.begin(options);
    checkKey(key);
  }

  async close(): Promise<void> {
    this.#lifetime.close();
    const { sharedAs } = this.#settings;
    const shared = this.#acquired && bucketsInUse.get(sharedAs);
    this.#acquired = undefined;
    if (!shared || --shared.users > 0) return;
    bucketsInUse.delete(sharedAs);
    await shared.bucket.http.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  get #bucket(): CloudBucket {
    if (this.#acquired) return this.#acquired;
    // Throws once the store is closed.
    using _call = this.#lifetime.begin({});
    const { sharedAs } = this.#settings;
    const shared = bucketsInUse.get(sharedAs) ?? { bucket: this.#connect(), users: 0 };
    bucketsInUse.set(sharedAs, shared);
    shared.users++;
    this.#acquired = shared.bucket;
    return shared.bucket;
  }

  #nameOf(key: string): string {
    const name = this.#settings.prefix + key;
    if (Buffer.byteLength(name) <= MAX_KEY_BYTES) return name;
    throw new InvalidNameError(`With its prefix, the name is longer than ${MAX_KEY_BYTES} bytes`, {
      file: key,
    });
  }

  #send<T>(
    key: string | undefined,
    options: RequestOptions,
    request: (attempt: Attempt) => Promise<T>,
  ): Promise<T> {
    return this.#settings.retrier.run(async () => {
      using attempt = new Attempt(this.#settings, key, options);
      return await request(attempt);
    }, options);
  }
}
