import { type Abortable, ClosedError, inContext, LinkedAbort, TierdirError } from '@tierdir/base';
import { asLocalIoError } from '../local/files.js';

/**
 * A shard's calls in progress: it ends them when the shard closes, and puts the shard's name in their
 * errors.
 */
export class Calls {
  readonly #shard: string;
  readonly #closing = new AbortController();
  readonly #running = new Set<Promise<unknown>>();

  constructor(shard: string) {
    this.#shard = shard;
  }

  get closed(): AbortSignal {
    return this.#closing.signal;
  }

  /** `work` gets a signal that also aborts when the shard closes. */
  async run<T>(
    file: string | undefined,
    options: Abortable | undefined,
    work: (call: { readonly signal: AbortSignal }) => Promise<T>,
  ): Promise<T> {
    const signal = options?.signal;
    using call = new LinkedAbort(this.closed, signal);
    let running: Promise<T> | undefined;
    try {
      call.signal.throwIfAborted();
      running = work({ signal: call.signal });
      this.#running.add(running);
      return await running;
    } catch (error) {
      throw signal?.aborted && error === signal.reason ? error : placed(error, this.#shard, file);
    } finally {
      if (running) this.#running.delete(running);
    }
  }

  /** Aborts the calls, and waits until they have ended. */
  async close(): Promise<void> {
    this.#closing.abort(new ClosedError('The shard is closed', { shard: this.#shard }));
    await Promise.allSettled(this.#running);
  }
}

/** One of our errors that names the shard, and the file unless it names one already. */
export function placed(error: unknown, shard: string, file?: string): unknown {
  const ours = asLocalIoError(error);
  return inContext(ours, { shard, file: (ours instanceof TierdirError ? ours.file : undefined) ?? file });
}
