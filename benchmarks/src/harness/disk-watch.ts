import { startThread } from './thread.js';

/** The most space that `folder` took during `work`. A thread samples it, since `work` may block this one. */
export async function peakDiskUse(folder: string, work: () => Promise<void>): Promise<number> {
  await using watcher = startThread<'peak'>(new URL('./disk-watch.thread.js', import.meta.url), folder);
  // Once it has answered, it has started, and takes no more of the processor from `work`.
  await watcher.ask('peak');
  await work();
  return await watcher.ask('peak');
}
