import { onAbort } from '@tierdir/base';

/**
 * Runs `task` on each item, `width` at a time. The first failure aborts the others, and is thrown only once
 * they have ended, so that nothing is still running when the caller cleans up.
 */
export async function inParallel<T>(
  items: Iterable<T>,
  { width, signal }: { readonly width: number; readonly signal?: AbortSignal | undefined },
  task: (item: T, signal: AbortSignal) => Promise<unknown>,
): Promise<void> {
  signal?.throwIfAborted();
  const all = new AbortController();
  const stopListening = onAbort(signal, (reason) => all.abort(reason));
  const queue = [...items].values();
  const work = async (): Promise<void> => {
    for (const item of queue) {
      if (all.signal.aborted) return;
      await task(item, all.signal).catch((error) => all.abort(error));
    }
  };
  await Promise.all(Array.from({ length: width }, work));
  stopListening();
  all.signal.throwIfAborted();
}
