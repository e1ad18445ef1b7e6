import { type Abortable, ClosedError, onAbort } from '@tierdir/base';

/** One call to a store. Its signal aborts when the caller's does, or when the store closes. */
export interface Call extends Disposable {
  readonly signal: AbortSignal;
}

/** Ties a store's calls to its `close`. `AbortSignal.any` would do, but leaks on Node 20. */
export class Lifetime {
  readonly #location: string;
  readonly #closed = new AbortController();

  constructor(location: string) {
    this.#location = location;
  }

  begin({ signal }: Abortable): Call {
    const closed = this.#closed.signal;
    closed.throwIfAborted();
    if (!signal) return { signal: closed, [Symbol.dispose]() {} };
    signal.throwIfAborted();
    const call = new AbortController();
    const stops = [signal, closed].map((cause) => onAbort(cause, (reason) => call.abort(reason)));
    return {
      signal: call.signal,
      [Symbol.dispose]() {
        for (const stop of stops) stop();
      },
    };
  }

  close(): void {
    this.#closed.abort(new ClosedError(`The remote ${this.#location} is closed`));
  }
}
