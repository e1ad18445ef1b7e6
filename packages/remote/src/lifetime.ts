import { ClosedError, onAbort } from '@tierdir/base';
import type { RequestOptions } from './remote-store.js';

/** One call to a store, or a part of one. It aborts when any of its parents does, until it is disposed. */
export class Call implements RequestOptions, Disposable {
  readonly signal: AbortSignal;
  readonly onRetry: RequestOptions['onRetry'];
  readonly #controller = new AbortController();
  readonly #unlinks: Array<() => void>;

  /** Links by hand, because `AbortSignal.any` leaks on Node 20 when a parent lives long. */
  constructor({ signal, onRetry }: RequestOptions, otherParent?: AbortSignal) {
    const parents = [otherParent, signal];
    for (const parent of parents) parent?.throwIfAborted();
    this.signal = this.#controller.signal;
    this.onRetry = onRetry;
    this.#unlinks = parents.map((parent) => onAbort(parent, (reason) => this.abort(reason)));
  }

  abort(reason: unknown): void {
    this.#controller.abort(reason);
  }

  [Symbol.dispose](): void {
    for (const unlink of this.#unlinks) unlink();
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
