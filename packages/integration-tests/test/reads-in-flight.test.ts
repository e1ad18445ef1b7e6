import {
  CompositeDirectory,
  FileCache,
  FileChangedError,
  FileNotFoundError,
  S3Store,
} from '@tierdir/surface';
import { scratch, seededBytes, testRemotes } from '@tierdir/testing';
import { describe, expect, it, onTestFinished } from 'vitest';

const BLOCK = 16_384;
const bytesOf = async (reading) => Buffer.from(await reading);

/** A plain shard on the loopback S3, holding one object, `f`. */
async function openShard(blocks) {
  const remote = await testRemotes()[1].start();
  const { s3 } = remote;
  const folder = scratch();
  s3.putObject('f', { seed: 'old', length: blocks * BLOCK });
  // The tests count requests, and stall them.
  const store = new S3Store({ bucket: s3.bucket, hedge: false, retry: { initialDelay: 1 } });
  const cache = await FileCache.open({
    dirs: [folder.path('cache')],
    blockBytes: BLOCK,
    disk: { maxBytes: '16MiB', maxUse: 1 },
    fetch: { prefetch: false },
  });
  // With so long an interval, only the failed read can have told the shard of a change.
  const shard = await CompositeDirectory.open({ cache, remote: store, revalidate: '1h' });
  onTestFinished(async () => {
    await shard.close();
    await cache.close();
    await store.close();
    await remote[Symbol.asyncDispose]();
    folder[Symbol.dispose]();
  });
  return { s3, cache, shard, input: await shard.openInput('f') };
}

/** Cuts the next body after its first block, and changes the object before the rest is asked for. */
function changeInMidRead(s3, change) {
  let gets = 0;
  s3.intercept = ({ operation }) => {
    if (operation === 'GetObject' && ++gets === 1) return { kind: 'cut', afterBytes: BLOCK + 100 };
    if (gets === 2) change();
  };
}

describe('an object that changes in mid-read', () => {
  it('gives an error that says it was replaced, and a new open sees the new bytes', async () => {
    const { s3, shard, input } = await openShard(4);
    changeInMidRead(s3, () => s3.putObject('f', { seed: 'new', length: 4 * BLOCK }));
    const error = await input.read(0, 4 * BLOCK).catch((error) => error);
    expect(error).toBeInstanceOf(FileChangedError);
    expect(error).toMatchObject({ message: expect.stringMatching(/replaced/), file: 'f', shard: shard.name });
    const again = await shard.openInput('f');
    expect(await bytesOf(again.read(0, 4 * BLOCK))).toEqual(seededBytes('new', 4 * BLOCK));
    await expect(input.read(3 * BLOCK, 10)).rejects.toThrow(FileChangedError);
  });

  it('gives an error that says it was deleted, and a new open finds no file', async () => {
    const { s3, shard, input } = await openShard(4);
    changeInMidRead(s3, () => s3.deleteObject('f'));
    const error = await input.read(0, 4 * BLOCK).catch((error) => error);
    expect(error).toBeInstanceOf(FileChangedError);
    expect(error.message).toMatch(/deleted/);
    await expect(shard.openInput('f')).rejects.toThrow(FileNotFoundError);
  });
});

it('leaks no socket when a thousand reads are aborted, and the next read succeeds', {
  tags: 'long',
}, async () => {
  const lanes = 20;
  const { s3, cache, input } = await openShard(2 * lanes);
  const stops = new Map();
  // Each is aborted once the server has it: some before the reply begins, and some in its body.
  s3.intercept = ({ headers }) => {
    const { stop, afterBytes } = stops.get(Number(/\d+/.exec(headers.range)[0]));
    setTimeout(() => stop.abort(new Error('Gave up')), 2);
    return { kind: 'stall', afterBytes };
  };
  s3.resetCounts();
  const abortMany = async (_, lane) => {
    for (let round = 0; round < 1000 / lanes; round++) {
      const stop = new AbortController();
      stops.set(2 * lane * BLOCK, { stop, afterBytes: round % 2 ? 1000 : undefined });
      await expect(input.read(2 * lane * BLOCK, 10, { signal: stop.signal })).rejects.toThrow('Gave up');
    }
  };
  await Promise.all(Array.from({ length: lanes }, abortMany));
  expect(s3.counts().byOperation.GetObject).toBe(1000);
  await expect.poll(() => s3.counts().openSockets).toBe(0);
  expect(cache.stats().remote).toMatchObject({ bytesInFlight: 0, failures: 0, retries: 0 });

  s3.intercept = undefined;
  expect(await bytesOf(input.read(0, BLOCK))).toEqual(seededBytes('old', BLOCK));
});
