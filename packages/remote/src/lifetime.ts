import { ClosedError, LinkedAbort } from '@tierdir/base';
import type { RequestOptions } from './remote-store.js';

/** One call to a store, or a part of one. It aborts when any of its parents does, until it is disposed. */
export class Call extends LinkedAbort implements RequestOptions {
  readonly onRetry: RequestOptions['onRetry'];

  constructor({ signal, onRetry }: RequestOptions, otherParent?: AbortSignal) {
    super(otherParent, signal);
    this.signal.throwIfAborted();
    this.onRetry = onRetry;
  }
}

/** Ties a store's calls to its `close`. */
export class Lifetime {
  readonly #location: string;
  readonly #closed = new AbortController();

  constructor(location: string) {
    this.#location = location;
  }

  /** @throws ClosedError */
  begin(options: RequestOptions): Call {
    return new Call(options, this.#closed.signal);
  }

  close(): void {
    this.#closed.abort(new ClosedError(`The remote ${this.#location} is closed`));
  }
}
