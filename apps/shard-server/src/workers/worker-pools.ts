import { fileURLToPath } from 'node:url';
import { Piscina } from 'piscina';
import type { TaskRequest, TaskResult, Tasks } from './worker.js';

const filename = fileURLToPath(new URL('./entry.cjs', import.meta.url));

const BUILD_THREADS = 2;
/** WebAssembly memory never shrinks, so what a large merge took comes back only when its thread ends. */
const BUILD_IDLE_MS = 10_000;

/** Two pools, so that no search waits behind a segment that is being built. */
export class WorkerPools {
  readonly #searchPool: Piscina<TaskRequest, TaskResult>;
  readonly #buildPool: Piscina<TaskRequest, TaskResult>;

  constructor(searchThreads: number) {
    // An idle thread must run its event loop, to release the blocks that the cache recalls.
    const shared = { filename, atomics: 'disabled' } as const;
    this.#searchPool = new Piscina({ ...shared, minThreads: searchThreads, maxThreads: searchThreads });
    this.#buildPool = new Piscina({
      ...shared,
      minThreads: 0,
      maxThreads: BUILD_THREADS,
      idleTimeout: BUILD_IDLE_MS,
    });
    // The pool replaces a thread that dies between tasks. Without a listener, that would end the process.
    for (const pool of [this.#searchPool, this.#buildPool])
      pool.on('error', (error) => process.emitWarning(error));
  }

  async run<Task extends keyof Tasks>(
    task: Task,
    ...parameters: Parameters<Tasks[Task]>
  ): Promise<Awaited<ReturnType<Tasks[Task]>>> {
    const pool = task === 'build' || task === 'merge' ? this.#buildPool : this.#searchPool;
    const outcome = await pool.run({ task, parameters });
    if ('failure' in outcome) throw Object.assign(new Error(outcome.failure.message), outcome.failure);
    return outcome.result as Awaited<ReturnType<Tasks[Task]>>;
  }

  async close(): Promise<void> {
    await Promise.all([this.#searchPool.destroy(), this.#buildPool.destroy()]);
  }
}
