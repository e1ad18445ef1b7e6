import { S3Store, type S3StoreOptions } from '@tierdir/remote';
import { type LoopbackS3, type S3Fault, type S3Operation, testRemotes } from '@tierdir/testing';
import { expect, onTestFinished } from 'vitest';

/** A server and a store that retries without much waiting, both for the length of the current test. */
export async function loopback(options: Partial<S3StoreOptions> = {}) {
  const remote = await testRemotes()[1].start();
  const s3 = remote.s3 as LoopbackS3;
  const store = new S3Store({ bucket: s3.bucket, retry: { initialDelay: 1 }, ...options });
  onTestFinished(async () => {
    await store.close();
    await remote[Symbol.asyncDispose]();
  });
  /** Gives the next requests of one kind these faults, in turn. */
  function inject(operation: S3Operation, ...faults: Array<S3Fault | undefined>) {
    s3.intercept = (request) => (request.operation === operation ? faults.shift() : undefined);
  }
  return { s3, store, inject };
}

export async function expectNoSockets(s3: LoopbackS3) {
  await expect.poll(() => s3.counts().openSockets, { timeout: 10_000 }).toBe(0);
}
