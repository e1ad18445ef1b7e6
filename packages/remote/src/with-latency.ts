import { type Clock, type Duration, parseDuration, type Size, sleep, systemClock } from '@tierdir/base';
import { check, lazySection, size, unchecked } from '@tierdir/base/options';
import type {
  ObjectInfo,
  PutOptions,
  ReadOptions,
  RemoteStore,
  RequestOptions,
  UploadSource,
} from './remote-store.js';
import { StoreWrapper, type WrappedCall } from './store-wrapper.js';
import { exactSource } from './upload-source.js';

export interface LatencyOptions {
  /** Added to each call. A function is asked anew for each. */
  readonly latency: Duration | (() => Duration);
  /** The speed of each read and upload. Default: no limit. */
  readonly bytesPerSecond?: Size | undefined;
  /** What the waits are timed by. Default: the system's. */
  readonly clock?: Clock | undefined;
}

const latencyOptions = lazySection(() => ({
  latency: unchecked(),
  bytesPerSecond: size.refine((bytes) => bytes > 0, 'must be above 0').default(Infinity),
  clock: unchecked<Clock>(),
}));

/** The same store, as slow as a distant one. For demos and tests. */
export function withLatency(store: RemoteStore, options: LatencyOptions): RemoteStore {
  return new SlowStore(store, options);
}

class SlowStore extends StoreWrapper {
  readonly #latency: () => Duration;
  readonly #bytesPerMs: number;
  readonly #clock: Clock;

  constructor(inner: RemoteStore, options: LatencyOptions) {
    super(inner);
    const { bytesPerSecond, clock = systemClock } = check(latencyOptions, options);
    const { latency } = options;
    if (typeof latency !== 'function') parseDuration(latency, 'latency');
    this.#latency = typeof latency === 'function' ? latency : () => latency;
    this.#bytesPerMs = bytesPerSecond / 1000;
    this.#clock = clock;
  }

  override read(key: string, options: ReadOptions): AsyncIterable<Uint8Array> {
    return this.aroundStream({ method: 'read', key, options }, () =>
      this.#paced(this.inner.read(key, options), options),
    );
  }

  override async put(
    key: string,
    source: Uint8Array | UploadSource,
    options: PutOptions = {},
  ): Promise<ObjectInfo> {
    const exact = exactSource(key, source, options.signal);
    const read: UploadSource['read'] = (offset, length) => this.#paced(exact.read(offset, length), options);
    return super.put(key, { length: exact.length, read }, options);
  }

  protected async *aroundStream<T>(
    { options }: WrappedCall,
    make: () => AsyncIterable<T>,
  ): AsyncGenerator<T> {
    await this.#wait(this.#nextLatencyMs(), options);
    yield* make();
  }

  protected async around<T>({ options }: WrappedCall, make: () => Promise<T>): Promise<T> {
    await this.#wait(this.#nextLatencyMs(), options);
    return make();
  }

  #nextLatencyMs(): number {
    return parseDuration(this.#latency(), 'latency');
  }

  async *#paced(chunks: AsyncIterable<Uint8Array>, options: RequestOptions): AsyncGenerator<Uint8Array> {
    let dueMs = this.#clock.now();
    for await (const chunk of chunks) {
      dueMs += chunk.length / this.#bytesPerMs;
      await this.#wait(dueMs - this.#clock.now(), options);
      yield chunk;
    }
  }

  async #wait(delayMs: number, options: RequestOptions): Promise<void> {
    using call = this.lifetime.begin(options);
    // A timer takes at least a millisecond, which would delay a small chunk too much.
    if (delayMs >= 1) await sleep(this.#clock, delayMs, call.signal);
  }
}
