import { messageOf, RemoteProtocolError, TierdirError } from '@tierdir/base';
import type { ObjectInfo, PutOptions, RequestOptions, UploadSource } from './remote-store.js';
import { StoreWrapper, type WrappedCall } from './store-wrapper.js';

/** A store that a caller gave us. Whatever it throws leaves as a `TierdirError`. Closing this leaves it open. */
export class GuardedStore extends StoreWrapper {
  override createRoot(options: RequestOptions = {}): Promise<void> {
    return this.around({ method: 'createRoot', options }, () => super.createRoot(options));
  }

  override async put(
    key: string,
    source: Uint8Array | UploadSource,
    options: PutOptions = {},
  ): Promise<ObjectInfo> {
    if (source instanceof Uint8Array) return super.put(key, source, options);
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
      throw sourceErrors.has(error) ? error : this.#translate(error, { method: 'put', key, options });
    }
  }

  override async close(): Promise<void> {}

  protected async around<T>(call: WrappedCall, make: () => Promise<T>): Promise<T> {
    try {
      return await make();
    } catch (error) {
      throw this.#translate(error, call);
    }
  }

  protected aroundStream<T>(call: WrappedCall, make: () => AsyncIterable<T>): AsyncIterable<T> {
    return mapErrors(make, (error) => this.#translate(error, call));
  }

  #translate(cause: unknown, { method, key, options }: WrappedCall): unknown {
    if (cause instanceof TierdirError) return cause;
    if (options.signal?.aborted) return options.signal.reason;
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
