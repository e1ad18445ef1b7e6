import { type Clock, systemClock } from '@tierdir/base';
import { check, lazySection, unchecked } from '@tierdir/base/options';
import { checkRange } from './arguments.js';
import { checkReadable } from './object-errors.js';
import type {
  ListOptions,
  ObjectInfo,
  ReadOptions,
  RemoteStore,
  RequestOptions,
  UnfinishedUpload,
} from './remote-store.js';
import { Retrier, type RetryOptions, retryFields } from './retrier.js';
import { StoreWrapper, type WrappedCall } from './store-wrapper.js';

interface WithRetryOptions extends RetryOptions {
  /** @internal */
  readonly clock?: Clock | undefined;
}

const withRetryOptions = lazySection(() => ({ ...retryFields, clock: unchecked<Clock>() }));

/**
 * The same store, trying again after each `RemoteUnavailableError`. Reads and listings carry on from where
 * they broke. It is for a folder on a network or a store of your own: the clouds' stores retry by themselves.
 */
export function withRetry(store: RemoteStore, options: WithRetryOptions = {}): RemoteStore {
  const { clock = systemClock, ...retry } = check(withRetryOptions, options);
  return new RetryingStore(store, new Retrier(retry, clock));
}

class RetryingStore extends StoreWrapper {
  readonly #retrier: Retrier;

  constructor(inner: RemoteStore, retrier: Retrier) {
    super(inner);
    this.#retrier = retrier;
  }

  override list(prefix: string, options: ListOptions = {}): AsyncIterable<ObjectInfo> {
    const { inner } = this;
    // By key and not by position, as a store may list in any order.
    const seenKeys = new Set<string>();
    return this.aroundStream({ method: 'list', options }, async function* () {
      for await (const object of inner.list(prefix, options)) {
        if (seenKeys.has(object.key)) continue;
        seenKeys.add(object.key);
        yield object;
        if (seenKeys.size === options.limit) return;
      }
    });
  }

  override async *read(key: string, options: ReadOptions): AsyncGenerator<Uint8Array> {
    const { inner } = this;
    checkRange(key, options);
    const version = options.version ?? (await this.#currentVersion(key, options));
    let { offset, length } = options;
    yield* this.aroundStream({ method: 'read', key, options }, async function* () {
      for await (const chunk of inner.read(key, { ...options, offset, length, version })) {
        offset += chunk.length;
        length -= chunk.length;
        if (chunk.length > 0) yield chunk;
      }
    });
  }

  override listUploads(prefix: string, options: RequestOptions = {}): AsyncIterable<UnfinishedUpload> {
    const { inner } = this;
    const seenIds = new Set<string>();
    return this.aroundStream({ method: 'listUploads', options }, async function* () {
      for await (const upload of inner.listUploads(prefix, options)) {
        if (seenIds.has(upload.id)) continue;
        seenIds.add(upload.id);
        yield upload;
      }
    });
  }

  protected async around<T>({ options }: WrappedCall, attempt: () => Promise<T>): Promise<T> {
    using call = this.lifetime.begin(options);
    return await this.#retrier.run(attempt, call);
  }

  protected async *aroundStream<T>(
    { options }: WrappedCall,
    resume: () => AsyncIterable<T>,
  ): AsyncGenerator<T> {
    using call = this.lifetime.begin(options);
    yield* this.#retrier.stream(resume, call);
  }

  /** A read does not say which version it got, and resuming without knowing could join two. */
  async #currentVersion(key: string, options: ReadOptions): Promise<string> {
    const object = await this.head(key, options);
    checkReadable(key, object, options);
    return object.version;
  }
}
