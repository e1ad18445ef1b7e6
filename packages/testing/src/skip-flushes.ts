// A set-up file for vitest. Waiting for the disk takes much of the time of the tests that write, and shows them
// nothing: only a power loss would, and the fault simulation has its own disk for that. Child processes still flush.
import { type FileHandle, open } from 'node:fs/promises';

/** Like a flush, it goes through the thread pool, and fails on a closed file. */
async function skipFlush(this: FileHandle): Promise<void> {
  await this.stat();
}

if (!process.env.TIERDIR_TEST_FLUSH) {
  await using anyFile = await open(process.execPath);
  Object.assign(Object.getPrototypeOf(anyFile), { sync: skipFlush, datasync: skipFlush });
}
