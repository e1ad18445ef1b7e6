import { messageOf, RemoteProtocolError, TierdirError } from '@tierdir/base';
import type {
  ListOptions,
  ObjectInfo,
  PutOptions,
  ReadOptions,
  RemoteStore,
  RequestOptions,
  UnfinishedUpload,
  UploadSource,
} from './remote-store.js';

/** A store that a caller gave us. Whatever it throws leaves as a `TierdirError`. Closing this leaves it open. */
export class GuardedStore implements RemoteStore {
  readonly location: string;
  readonly id: string;
  readonly inner: RemoteStore;

  constructor(inner: RemoteStore) {
    this.inner = inner;
    this.location = inner.location;
    this.id = inner.id;
  }

  async createRoot(options?: RequestOptions): Promise<void> {
    await this.#call('createRoot', undefined, options, async () => this.inner.createRoot?.(options));
  }

  list(prefix: string, options?: ListOptions): AsyncIterable<ObjectInfo> {
    return this.#stream('list', undefined, options, () => this.inner.list(prefix, options));
  }

  head(key: string, options?: RequestOptions): Promise<ObjectInfo | undefined> {
    return this.#call('head', key, options, () => this.inner.head(key, options));
  }

  read(key: string, options: ReadOptions): AsyncIterable<Uint8Array> {
    return this.#stream('read', key, options, () => this.inner.read(key, options));
  }

  async put(key: string, source: Uint8Array | UploadSource, options?: PutOptions): Promise<ObjectInfo> {
    if (source instanceof Uint8Array)
      return this.#call('put', key, options, () => this.inner.put(key, source, options));
    // A local file that cannot be read is no fault of the store.
    const sourceErrors = new Set<unknown>();
    const remember = (error: unknown): unknown => {
      sourceErrors.add(error);
      return error;
    };
    const read: UploadSource['read'] = (...range) => mapErrors(() => source.read(...range), remember);
    try {
      return await this.inner.put(key, { length: source.length, read }, options);
    } catch (error) {
      throw sourceErrors.has(error) ? error : this.#translate(error, 'put', key, options);
    }
  }

  delete(key: string, options?: RequestOptions): Promise<void> {
    return this.#call('delete', key, options, () => this.inner.delete(key, options));
  }

  listUploads(prefix: string, options?: RequestOptions): AsyncIterable<UnfinishedUpload> {
    return this.#stream('listUploads', undefined, options, () => this.inner.listUploads(prefix, options));
  }

  abortUpload(upload: UnfinishedUpload, options?: RequestOptions): Promise<void> {
    return this.#call('abortUpload', upload.key, options, () => this.inner.abortUpload(upload, options));
  }

  async close(): Promise<void> {}

  async [Symbol.asyncDispose](): Promise<void> {}

  async #call<T>(
    method: string,
    key: string | undefined,
    options: RequestOptions | undefined,
    call: () => Promise<T>,
  ): Promise<T> {
    try {
      return await call();
    } catch (error) {
      throw this.#translate(error, method, key, options);
    }
  }

  #stream<T>(
    method: string,
    key: string | undefined,
    options: RequestOptions | undefined,
    call: () => AsyncIterable<T>,
  ): AsyncIterable<T> {
    return mapErrors(call, (error) => this.#translate(error, method, key, options));
  }

  #translate(cause: unknown, method: string, key: string | undefined, options?: RequestOptions): unknown {
    if (cause instanceof TierdirError) return cause;
    if (options?.signal?.aborted) return options.signal.reason;
    const detail = `The store ${this.location} failed in ${method}: ${messageOf(cause)}`;
    return new RemoteProtocolError(detail, { file: key, cause });
  }
}

async function* mapErrors<T>(
  items: () => AsyncIterable<T>,
  map: (error: unknown) => unknown,
): AsyncGenerator<T> {
  try {
    yield* items();
  } catch (error) {
    throw map(error);
  }
}
