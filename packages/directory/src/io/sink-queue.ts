import { inContext, LocalIoError, messageOf, TierdirError } from '@tierdir/base';
import type { Place } from './arguments.js';

/** Where an output's bytes go. */
export interface OutputSink {
  /** Called in order, one at a time, and never again after a failure. It must not keep `bytes`. */
  write(bytes: Uint8Array): Promise<void>;
  /** Called once, also after a failed write. */
  close(): Promise<void>;
}

/** Feeds a sink in order, and remembers its first failure, so that none is lost or left unhandled. */
export class SinkQueue {
  readonly #sink: OutputSink;
  readonly #place: Place;
  /** Never rejects. */
  #tail: Promise<void> = Promise.resolve();
  #failure: unknown;
  #waitingBytes = 0;

  constructor(sink: OutputSink, place: Place) {
    this.#sink = sink;
    this.#place = place;
  }

  get waitingBytes(): number {
    return this.#waitingBytes;
  }

  throwIfFailed(): void {
    if (this.#failure) throw this.#failure;
  }

  push(bytes: Uint8Array): void {
    const { length } = bytes;
    this.#waitingBytes += length;
    this.#then(async () => {
      try {
        if (!this.#failure) await this.#sink.write(bytes);
      } finally {
        this.#waitingBytes -= length;
      }
    });
  }

  /** Waits for all that has been pushed so far. */
  async settle(): Promise<void> {
    await this.#tail;
    this.throwIfFailed();
  }

  close(): Promise<void> {
    this.#then(() => this.#sink.close());
    return this.settle();
  }

  #then(step: () => Promise<void>): void {
    this.#tail = this.#tail.then(step).catch((cause: unknown) => {
      this.#failure ??=
        cause instanceof TierdirError
          ? inContext(cause, this.#place)
          : new LocalIoError(`Cannot write: ${messageOf(cause)}`, { ...this.#place, cause });
    });
  }
}
