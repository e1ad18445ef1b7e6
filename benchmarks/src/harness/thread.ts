import { once } from 'node:events';
import { parentPort, Worker } from 'node:worker_threads';

/** A worker thread whose module calls `answer`. */
export interface Thread<Question> extends AsyncDisposable {
  ask(question: Question): Promise<number>;
}

export function startThread<Question>(module: URL, workerData: unknown): Thread<Question> {
  const worker = new Worker(module, { workerData });
  return {
    async ask(question) {
      worker.postMessage(question);
      const [figure] = await once(worker, 'message');
      return figure;
    },
    [Symbol.asyncDispose]: async () => void (await worker.terminate()),
  };
}

/** In the worker. If `respond` fails, the thread ends and `ask` rejects. */
export function answer<Question>(respond: (question: Question) => number | Promise<number>): void {
  parentPort?.on('message', async (question) => parentPort?.postMessage(await respond(question)));
}
