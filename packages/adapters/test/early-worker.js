// Starts a worker before tierdir/worker is loaded and terminates it, then leaves a second one holding a loan.
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { isMainThread, parentPort, Worker } from 'node:worker_threads';

async function startWorker() {
  const worker = new Worker(new URL(import.meta.url));
  await once(worker, 'online');
  return worker;
}

if (isMainThread) {
  const early = await startWorker();
  const { shareInput } = await import('@tierdir/adapters/worker');
  const { openIndexInput } = await import('@tierdir/directory/io');
  const path = process.argv[2];
  writeFileSync(path, 'x');
  let loans = 0;
  function tryLend() {
    console.log('lent');
    loans++;
    return { path, fileBytes: 1, mapper: 'heap', recordHits() {}, release: () => loans-- };
  }
  const source = { length: 1, blockBytes: 1, readInto: async () => {}, tryLend };
  const { handle } = shareInput(openIndexInput({ shard: 's', name: 'f', version: 'v', source }));

  early.postMessage(handle);
  await once(early, 'message');
  await early.terminate();
  while (loans > 0) await setTimeout(10);
  console.log('released');

  const idle = await startWorker();
  idle.postMessage(handle);
  await once(idle, 'message');
  idle.unref();
} else {
  const { openSharedInput } = await import('@tierdir/adapters/worker');
  parentPort.on('message', async (handle) =>
    parentPort.postMessage((await openSharedInput(handle)).read(0, 1)),
  );
}
