import {
  type Abortable,
  abortable,
  type Clock,
  endsWithin,
  LinkedAbort,
  onAbort,
  RemoteUnavailableError,
  repeat,
} from '@tierdir/base';
import type { ByteRange } from '@tierdir/cache';
import { isThrottling, type RequestOptions } from '@tierdir/remote';
import type { Content, ContentReadOptions } from '../content.js';

const PROBE_INTERVAL_MS = 1000;
const PROBE_TIMEOUT_MS = 3000;
/** How long calls wait for a probe before they fail as offline. */
const PROBE_WAIT_MS = 200;
/** How long a call that can do without the remote waits before it asks whether the remote is there. */
const PROBE_AFTER_MS = 2000;
/** For how long a failure shows that the remote is down. After that, a read waits for the whole of a probe. */
const FAILURE_HOLDS_MS = 2 * PROBE_INTERVAL_MS;

interface Probe {
  /** Whether the remote answered. */
  readonly answered: Promise<boolean>;
  readonly endedOrTimedOut: Promise<unknown>;
}

/** Knows whether the remote is reachable, fails calls quickly while it is not, and notices its return. */
export class Connection {
  readonly #clock: Clock;
  readonly #ping: (options: RequestOptions) => Promise<unknown>;
  readonly #closed: AbortSignal;
  readonly #recoveryListeners: Array<() => void> = [];
  readonly #changeListeners = new Set<() => void>();
  #outage: { readonly cause: unknown; readonly stopProbing: () => void } | undefined;
  #probe: Probe | undefined;
  #probesByItself = true;
  #failedMs = -Infinity;

  constructor(clock: Clock, ping: (options: RequestOptions) => Promise<unknown>, closed: AbortSignal) {
    this.#clock = clock;
    this.#ping = ping;
    this.#closed = closed;
    onAbort(closed, () => this.#outage?.stopProbing());
  }

  get offline(): boolean {
    return this.#outage !== undefined;
  }

  onRecovery(listener: () => void): void {
    this.#recoveryListeners.push(listener);
  }

  /** Calls `listener` whenever `offline` changes, until the returned function is called. */
  onChange(listener: () => void): () => void {
    this.#changeListeners.add(listener);
    return () => this.#changeListeners.delete(listener);
  }

  /** For one shard of many: in an outage, it makes a request only when a call needs the remote. */
  probeOnlyOnDemand(): void {
    this.#probesByItself = false;
    this.#outage?.stopProbing();
  }

  /** @throws RemoteUnavailableError if the shard is offline, and a quick probe shows that it still is */
  async check({ signal }: Abortable): Promise<void> {
    if (this.#outage) await abortable(this.#startProbe().endedOrTimedOut, signal);
    if (this.#outage) throw this.offlineError();
  }

  offlineError(): RemoteUnavailableError {
    return new RemoteUnavailableError('The shard is offline, as its remote does not answer', {
      cause: this.#outage?.cause,
    });
  }

  /** Runs work that needs the remote. */
  async require<T>(work: () => Promise<T>, options: Abortable): Promise<T> {
    await this.check(options);
    try {
      return await work();
    } catch (error) {
      this.#detectOutage(error);
      throw error;
    }
  }

  /**
   * Runs work that the caller can do without: `undefined` if the remote is down. A probe detects that before the
   * retries run out.
   */
  async attempt<T>(work: (signal: AbortSignal) => Promise<T>, { signal }: Abortable): Promise<T | undefined> {
    signal?.throwIfAborted();
    using call = new LinkedAbort(signal);
    const cancelTimer = this.#clock.setTimer(async () => {
      if (await this.#startProbe().answered) return;
      call.abort(new RemoteUnavailableError('The remote does not answer'));
    }, PROBE_AFTER_MS);
    try {
      return await this.require(() => work(call.signal), call);
    } catch (error) {
      if (error instanceof RemoteUnavailableError) return undefined;
      throw error;
    } finally {
      cancelTimer();
    }
  }

  /** The same bytes, read only while the shard is online. */
  guard(content: Content): Content {
    return { length: content.length, read: (range, options) => this.#read(content, range, options) };
  }

  async *#read(content: Content, range: ByteRange, options: ContentReadOptions): AsyncGenerator<Uint8Array> {
    if (this.#outage && !this.#probesByItself && this.#clock.now() > this.#failedMs + FAILURE_HOLDS_MS) {
      if (!(await abortable(this.#startProbe().answered, options.signal))) throw this.offlineError();
    }
    if (this.#outage) await this.check(options);
    try {
      yield* content.read(range, options);
    } catch (error) {
      this.#detectOutage(error);
      throw error;
    }
  }

  #detectOutage(error: unknown): void {
    if (!(error instanceof RemoteUnavailableError) || this.#outage || this.#closed.aborted) return;
    const stopProbing = repeat(this.#clock, PROBE_INTERVAL_MS, async () => {
      await this.#startProbe().answered;
    });
    if (!this.#probesByItself) stopProbing();
    this.#outage = { cause: error, stopProbing };
    this.#failedMs = this.#clock.now();
    for (const listener of this.#changeListeners) listener();
  }

  /** Concurrent callers share one probe. */
  #startProbe(): Probe {
    if (this.#probe) return this.#probe;
    const answered = this.#pingOnce().then((answered) => {
      this.#probe = undefined;
      if (answered) this.#recover();
      else this.#failedMs = this.#clock.now();
      return answered;
    });
    this.#probe = { answered, endedOrTimedOut: endsWithin(this.#clock, PROBE_WAIT_MS, answered) };
    return this.#probe;
  }

  async #pingOnce(): Promise<boolean> {
    if (this.#closed.aborted) return false;
    using ping = new LinkedAbort(this.#closed);
    const giveUp = (failure: unknown): void => ping.abort(failure);
    const timeOut = (): void => giveUp(new RemoteUnavailableError('The remote does not answer'));
    const cancelTimer = this.#clock.setTimer(timeOut, PROBE_TIMEOUT_MS, { background: true });
    try {
      await abortable(this.#ping({ signal: ping.signal, onRetry: giveUp }), ping.signal);
      return true;
    } catch (error) {
      // A remote that refuses or throttles is online. Callers must see the refusal, and can wait for the throttling
      // to end.
      return !this.#closed.aborted && (isThrottling(error) || !(error instanceof RemoteUnavailableError));
    } finally {
      cancelTimer();
    }
  }

  #recover(): void {
    if (!this.#outage || this.#closed.aborted) return;
    this.#outage.stopProbing();
    this.#outage = undefined;
    for (const listener of [...this.#recoveryListeners, ...this.#changeListeners]) listener();
  }
}
