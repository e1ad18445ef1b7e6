import { Lifetime } from './lifetime.js';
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

/** A store that adds one behaviour to each call of another. It has that store's identity, and closes it. */
export abstract class StoreWrapper implements RemoteStore {
  protected readonly inner: RemoteStore;
  protected readonly lifetime: Lifetime;

  constructor(inner: RemoteStore) {
    this.inner = inner;
    this.lifetime = new Lifetime(inner.location);
  }

  /** Makes one call that has one answer. */
  protected abstract around<T>(options: RequestOptions, call: () => Promise<T>): Promise<T>;

  abstract list(prefix: string, options?: ListOptions): AsyncIterable<ObjectInfo>;
  abstract read(key: string, options: ReadOptions): AsyncIterable<Uint8Array>;
  abstract listUploads(prefix: string, options?: RequestOptions): AsyncIterable<UnfinishedUpload>;

  get location(): string {
    return this.inner.location;
  }

  get id(): string {
    return this.inner.id;
  }

  async createRoot(options: RequestOptions = {}): Promise<void> {
    await this.inner.createRoot?.(options);
  }

  head(key: string, options: RequestOptions = {}): Promise<ObjectInfo | undefined> {
    return this.around(options, () => this.inner.head(key, options));
  }

  put(key: string, source: Uint8Array | UploadSource, options: PutOptions = {}): Promise<ObjectInfo> {
    return this.around(options, () => this.inner.put(key, source, options));
  }

  delete(key: string, options: RequestOptions = {}): Promise<void> {
    return this.around(options, () => this.inner.delete(key, options));
  }

  abortUpload(upload: UnfinishedUpload, options: RequestOptions = {}): Promise<void> {
    return this.around(options, () => this.inner.abortUpload(upload, options));
  }

  close(): Promise<void> {
    this.lifetime.close();
    return this.inner.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
