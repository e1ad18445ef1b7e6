// Google Cloud Storage allows one write a second to a name.
import { deleteShard, push } from '@tierdir/directory';
import { GcsStore } from '@tierdir/remote';
import { LoopbackGcs } from '@tierdir/testing';
import { expect, onTestFinished, test, vi } from 'vitest';
import { decodePointer, POINTER_BYTES } from '../src/formats/pointer.js';
import { commit, rig, writeFolder } from './rig.js';

const POINTER = '.tierdir/newest';

async function google() {
  const gcs = await LoopbackGcs.start();
  const remote = new GcsStore({ bucket: gcs.bucket, endpoint: gcs.endpoint, noSignRequest: true });
  const warned = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  onTestFinished(async () => {
    warned.mockRestore();
    await remote.close();
    await gcs[Symbol.asyncDispose]();
  });
  /** `refusals` is how many of the pointer's next writes are throttled. */
  const pointer = { refusals: 0, writes: 0 };
  gcs.intercept = ({ url }) => {
    if (url.searchParams.get('name') !== POINTER) return undefined;
    pointer.writes++;
    return pointer.refusals-- > 0 ? { status: 429 } : undefined;
  };
  async function pointed() {
    const chunks = [];
    for await (const chunk of remote.read(POINTER, { offset: 0, length: POINTER_BYTES })) chunks.push(chunk);
    return decodePointer(Buffer.concat(chunks)).number;
  }
  return { it: rig(), remote, pointer, pointed, warned };
}

/** A writer that has made commits 1 and 2, and was throttled at the second. */
async function throttledWriter(refusals = 1) {
  const made = await google();
  const writer = await made.it.writer({ remote: made.remote });
  await commit(writer, { 1: 'a' });
  made.pointer.refusals = refusals;
  await commit(writer, { 2: 'b' });
  return { ...made, writer };
}

test('quick commits do not wait for the pointer, which is written once a second and catches up', async () => {
  const startMs = performance.now();
  const { writer, pointer, pointed, warned } = await throttledWriter(2);
  for (let n = 3; n <= 12; n++) await commit(writer, { [n]: 'c' });
  await vi.waitFor(async () => expect(await pointed()).toBe(12), { timeout: 15_000, interval: 100 });
  expect(pointer.writes).toBeLessThanOrEqual(2 + (performance.now() - startMs) / 1000);
  expect(warned).not.toHaveBeenCalled();
});

test('closing writes the pointer that was put off', async () => {
  const { writer, pointed } = await throttledWriter();
  await writer.close();
  expect(await pointed()).toBe(2);
});

test('closing gives up on a pointer that stays throttled', async () => {
  const { writer, pointed } = await throttledWriter(Infinity);
  await writer.close();
  expect(await pointed()).toBe(1);
});

test('a pointer that was put off does not come back into a deleted shard', async () => {
  const { writer, remote, pointer } = await throttledWriter(Infinity);
  await deleteShard(remote);
  pointer.refusals = 0;
  await writer.close();
  expect(await remote.head(POINTER)).toBeUndefined();
});

test('a push retries its pointer, and warns if that stays throttled', async () => {
  const { it, remote, pointer, pointed, warned } = await google();
  pointer.refusals = 3;
  await push(writeFolder(it.path('source'), { n: '1' }), remote);
  expect([await pointed(), warned.mock.calls]).toEqual([1, []]);
  Object.assign(pointer, { refusals: Infinity, writes: 0 });
  await push(writeFolder(it.path('source'), { n: '2' }), remote);
  // The store's own retries would make ten or more.
  expect(pointer.writes).toBeLessThan(10);
  expect(warned.mock.calls).toEqual([[expect.stringContaining('throttling'), { code: 'TIERDIR_POINTER' }]]);
});
