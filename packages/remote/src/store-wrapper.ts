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

/** What a wrapper is told about the call that it is around. */
export interface WrappedCall {
  readonly method: keyof RemoteStore & string;
  readonly key?: string;
  readonly options: RequestOptions;
}

/** A store that adds one behaviour to each call of another. It has that store's identity, and by default closes it. */
export abstract class StoreWrapper implements RemoteStore {
  readonly inner: RemoteStore;
  protected readonly lifetime: Lifetime;

  constructor(inner: RemoteStore) {
    this.inner = inner;
    this.lifetime = new Lifetime(inner.location);
  }

  /** Makes one call that has one answer. */
  protected abstract around<T>(call: WrappedCall, make: () => Promise<T>): Promise<T>;

  /** Makes one call that answers with a stream. */
  protected abstract aroundStream<T>(call: WrappedCall, make: () => AsyncIterable<T>): AsyncIterable<T>;

  get location(): string {
    return this.inner.location;
  }

  get id(): string {
    return this.inner.id;
  }

  async createRoot(options: RequestOptions = {}): Promise<void> {
    await this.inner.createRoot?.(options);
  }

  list(prefix: string, options: ListOptions = {}): AsyncIterable<ObjectInfo> {
    return this.aroundStream({ method: 'list', options }, () => this.inner.list(prefix, options));
  }

  read(key: string, options: ReadOptions): AsyncIterable<Uint8Array> {
    return this.aroundStream({ method: 'read', key, options }, () => this.inner.read(key, options));
  }

  listUploads(prefix: string, options: RequestOptions = {}): AsyncIterable<UnfinishedUpload> {
    return this.aroundStream({ method: 'listUploads', options }, () =>
      this.inner.listUploads(prefix, options),
    );
  }

  head(key: string, options: RequestOptions = {}): Promise<ObjectInfo | undefined> {
    return this.around({ method: 'head', key, options }, () => this.inner.head(key, options));
  }

  put(key: string, source: Uint8Array | UploadSource, options: PutOptions = {}): Promise<ObjectInfo> {
    return this.around({ method: 'put', key, options }, () => this.inner.put(key, source, options));
  }

  delete(key: string, options: RequestOptions = {}): Promise<void> {
    return this.around({ method: 'delete', key, options }, () => this.inner.delete(key, options));
  }

  abortUpload(upload: UnfinishedUpload, options: RequestOptions = {}): Promise<void> {
    return this.around({ method: 'abortUpload', key: upload.key, options }, () =>
      this.inner.abortUpload(upload, options),
    );
  }

  close(): Promise<void> {
    this.lifetime.close();
    return this.inner.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
