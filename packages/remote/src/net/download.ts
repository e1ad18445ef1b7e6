import { type Clock, RemoteUnavailableError } from '@tierdir/base';
import { checkReadable } from '../object-errors.js';
import type { ReadOptions, RequestOptions } from '../remote-store.js';
import { VERY_LATE_MS } from './hedge-policy.js';
import { RangeRequest, type RangeSource, type VersionedRange } from './range-request.js';

/** A busy process hedges at the latest when this many times the delay has passed. */
const MAX_EXTENSIONS = 20;

/**
 * One ranged read. After a break it asks for the rest, of the version that it began with. If bytes are late, a
 * second request for the rest races the first (a hedge), and the read goes on with the one that delivers first.
 */
export function download(
  source: RangeSource,
  key: string,
  range: ReadOptions,
  call: RequestOptions,
): AsyncGenerator<Uint8Array> {
  const read = new Download(source, key, range, call);
  return source.settings.retrier.stream(() => read.resume(), call);
}

class Download {
  readonly #source: RangeSource;
  readonly #key: string;
  readonly #options: RequestOptions;
  readonly #onHedge: ReadOptions['onHedge'];
  #rest: VersionedRange;

  constructor(
    source: RangeSource,
    key: string,
    { offset, length, version, onHedge }: ReadOptions,
    options: RequestOptions,
  ) {
    this.#source = source;
    this.#key = key;
    this.#options = options;
    this.#onHedge = onHedge;
    this.#rest = { offset, length, version };
  }

  async *resume(): AsyncGenerator<Uint8Array> {
    // HTTP has no empty range.
    if (this.#rest.length === 0) {
      return checkReadable(this.#key, await this.#source.head(this.#key, this.#options), this.#rest);
    }
    const { clock, hedge } = this.#source.settings;
    const { hedging } = this.#source.traffic;
    const startMs = clock.now();
    let request = this.#requestRest();
    try {
      for (let isFirst = true; this.#rest.length > 0; isFirst = false) {
        const delayMs = hedge ? hedging.delayMs : undefined;
        let chunk: Uint8Array;
        if (delayMs === undefined) chunk = await request.next();
        else [request, chunk] = await this.#race(request, isFirst ? delayMs : delayMs + VERY_LATE_MS);
        if (isFirst) hedging.recordReply(clock.now() - startMs);
        this.#rest = request.rest;
        yield chunk;
      }
    } finally {
      request[Symbol.dispose]();
    }
  }

  #requestRest(): RangeRequest {
    return new RangeRequest(this.#source, this.#key, this.#rest, this.#options);
  }

  /** The next chunk and the request that brought it. The other request is disposed. */
  #race(first: RangeRequest, delayMs: number): Promise<[RangeRequest, Uint8Array]> {
    const { clock } = this.#source.settings;
    const { hedging } = this.#source.traffic;
    const startMs = clock.now();
    return new Promise((resolve, reject) => {
      const racing = new Set<RangeRequest>();
      const finish = (): void => {
        cancelTimer();
        for (const loser of racing) loser[Symbol.dispose]();
        racing.clear();
      };
      const enter = async (request: RangeRequest): Promise<void> => {
        racing.add(request);
        try {
          const chunk = await request.next();
          if (!racing.delete(request)) return;
          resolve([request, chunk]);
        } catch (error) {
          request[Symbol.dispose]();
          if (!racing.delete(request) || (racing.size > 0 && error instanceof RemoteUnavailableError)) return;
          reject(error);
        }
        finish();
      };
      const hedge = (): void => {
        if (this.#options.signal?.aborted) return;
        if (hedging.tryHedge(clock.now(), clock.now() - startMs)) {
          enter(this.#requestRest());
          this.#onHedge?.();
        } else {
          cancelTimer = clock.setTimer(hedge, VERY_LATE_MS);
        }
      };
      let cancelTimer = setIdleTimer(clock, delayMs, hedge);
      enter(first);
    });
  }
}

/**
 * A timer that is extended until the process has been idle for a part of the delay. A busy process is late
 * with replies that have arrived, and a second request would only add to its work.
 */
function setIdleTimer(clock: Clock, delayMs: number, callback: () => void): () => void {
  const idleBeforeMs = performance.nodeTiming.idleTime;
  let extensions = 0;
  const check = (): void => {
    const hasWaited = performance.nodeTiming.idleTime - idleBeforeMs >= delayMs / 4;
    if (hasWaited || ++extensions === MAX_EXTENSIONS) callback();
    else cancel = clock.setTimer(check, delayMs);
  };
  let cancel = clock.setTimer(check, delayMs);
  return () => cancel();
}
