import { fileURLToPath } from 'node:url';
import { Piscina } from 'piscina';
import type { Tasks } from './tasks.js';
import type { Order, Outcome } from './worker.js';

const filename = fileURLToPath(new URL('./worker.js', import.meta.url));

const BUILDER_THREADS = 2;
/** WebAssembly memory never shrinks, so what a large merge took comes back only when its thread ends. */
const BUILDER_IDLE_MS = 10_000;

/** Two pools, so that no search waits behind a segment that is being built. */
export class Workers {
  readonly #readers: Piscina<Order, Outcome>;
  readonly #builders: Piscina<Order, Outcome>;

  constructor(searchThreads: number) {
    // An idle thread must run its event loop, to let go of the blocks that the cache recalls.
    const shared = { filename, atomics: 'disabled' } as const;
    this.#readers = new Piscina({ ...shared, minThreads: searchThreads, maxThreads: searchThreads });
    this.#builders = new Piscina({
      ...shared,
      minThreads: 0,
      maxThreads: BUILDER_THREADS,
      idleTimeout: BUILDER_IDLE_MS,
    });
    // The pool replaces a thread that dies between tasks; unheard, the event would end the process.
    for (const pool of [this.#readers, this.#builders])
      pool.on('error', (error) => process.emitWarning(error));
  }

  async run<Task extends keyof Tasks>(
    task: Task,
    ...parameters: Parameters<Tasks[Task]>
  ): Promise<Awaited<ReturnType<Tasks[Task]>>> {
    const pool = task === 'build' || task === 'merge' ? this.#builders : this.#readers;
    const outcome = await pool.run({ task, parameters });
    if ('failure' in outcome) throw Object.assign(new Error(outcome.failure.message), outcome.failure);
    return outcome.result as Awaited<ReturnType<Tasks[Task]>>;
  }

  async close(): Promise<void> {
    await Promise.all([this.#readers.destroy(), this.#builders.destroy()]);
  }
}
