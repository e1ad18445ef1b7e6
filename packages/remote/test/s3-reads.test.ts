import {
  ClosedError,
  FileChangedError,
  GiB,
  KiB,
  MiB,
  RemoteProtocolError,
  RemoteUnavailableError,
  Semaphore,
} from '@tierdir/base';
import { ManualClock, type S3Fault, seededBytes } from '@tierdir/testing';
import fc from 'fast-check';
import { describe, expect, it, vi } from 'vitest';
import { expectNoSockets, loopback } from './loopback.js';
import { bytesOf } from './streams.js';

const bytes = seededBytes('object', MiB);
const range = { offset: 1000, length: 600 * KiB };
const wanted = bytes.subarray(range.offset, range.offset + range.length);
const impatient = { timeouts: { firstByte: 300, stall: 300 } };

async function serving(options = {}) {
  const context = await loopback(options);
  context.s3.putObject('f', bytes);
  const { version } = await context.store.head('f');
  context.s3.resetCounts();
  return { ...context, version };
}

describe('S3Store reads', () => {
  it.each<S3Fault>([
    { kind: 'stall' },
    { kind: 'cut' },
    { kind: 'reset' },
    { kind: 'stall', afterBytes: 0 },
    { kind: 'stall', afterBytes: 300_000 },
    { kind: 'cut', afterBytes: 300_000 },
    { kind: 'reset', afterBytes: 300_000 },
    { kind: 'error', status: 500 },
    { kind: 'error', status: 500, code: 'Gremlins' },
    { kind: 'error', status: 503 },
    { kind: 'error', status: 503, code: 'NoSuchBucket' },
    { kind: 'error', status: 503, code: 'SlowDown' },
    { kind: 'error', status: 429, code: 'TooManyRequests' },
    { kind: 'error', status: 400, code: 'RequestTimeout' },
    { kind: 'reply', status: 502, body: '<html><h1>Bad Gateway<br></html>' },
    { kind: 'reply', status: 503, body: 'upstream connect error' },
  ])('survive %j', async (fault) => {
    const { store, inject, version } = await serving(impatient);
    const onRetry = vi.fn();
    inject('GetObject', fault);
    expect((await bytesOf(store.read('f', { ...range, version, onRetry }))).equals(wanted)).toBe(true);
    expect(onRetry).toHaveBeenCalledWith(expect.any(RemoteUnavailableError));
  });

  it('resume from the break, however often, as long as bytes keep coming', async () => {
    const { s3, store } = await serving();
    s3.intercept = () => ({ kind: 'cut', afterBytes: 50 * KiB });
    expect((await bytesOf(store.read('f', range))).equals(wanted)).toBe(true);
    expect(s3.counts().requests).toBeGreaterThanOrEqual(12);
    expect(s3.counts().bytesSent).toBeLessThan(1.5 * range.length);
  });

  it('give the right bytes under any run of breaks', async () => {
    const { store, inject } = await serving();
    const fault = fc.record({ kind: fc.constantFrom('cut', 'reset'), afterBytes: fc.nat(range.length) });
    await fc.assert(
      fc.asyncProperty(fc.array(fault, { maxLength: 5 }), async (faults) => {
        inject('GetObject', ...faults);
        expect((await bytesOf(store.read('f', range))).equals(wanted)).toBe(true);
      }),
      { seed: 1, numRuns: 25 },
    );
  });

  it('give up after the attempts allowed, with the cause', async () => {
    const { s3, store } = await serving({ retry: { maxAttempts: 3, initialDelay: 1 } });
    s3.intercept = () => ({ kind: 'error', status: 503, code: 'Gremlins' });
    await expect(bytesOf(store.read('f', range))).rejects.toMatchObject({
      code: 'REMOTE_UNAVAILABLE',
      message: 's3://test is unavailable: HTTP 503, Gremlins (file "f")',
      cause: { name: 'Gremlins' },
    });
    expect(s3.counts().requests).toBe(3);
  });

  it('give up on a server that never answers, and leave no socket', async () => {
    const { s3, store } = await loopback({ ...impatient, retry: { giveUpAfter: 100, initialDelay: 1 } });
    s3.intercept = () => ({ kind: 'stall' });
    await expect(bytesOf(store.read('f', range))).rejects.toThrow('no answer within 300 ms');
    await expectNoSockets(s3);
  });

  it('do not take a slow reader for a stalled server', async () => {
    const clock = new ManualClock();
    const { s3, store } = await serving({ clock });
    const chunks: Uint8Array[] = [];
    for await (const chunk of store.read('f', range)) {
      chunks.push(chunk);
      await clock.advance(3_600_000);
    }
    expect(Buffer.concat(chunks).equals(wanted)).toBe(true);
    expect([s3.counts().requests, clock.pendingTimers]).toEqual([1, 0]);
  });

  it.each([undefined, 'bytes=0-614399', 'bytes=1001-615400', 'bytes=1000-1999', 'bytes=1000-'])(
    'ask again, and yield nothing, if a server answers with range %s',
    async (answered) => {
      const { s3, store, inject } = await serving();
      const fault = { kind: 'rewrite', headers: { range: answered } };
      inject('GetObject', fault);
      expect((await bytesOf(store.read('f', range))).equals(wanted)).toBe(true);
      s3.intercept = () => fault;
      s3.resetCounts();
      await expect(store.read('f', range).next()).rejects.toThrow(RemoteProtocolError);
      expect(s3.counts().requests).toBe(3);
      await expectNoSockets(s3);
    },
  );

  it.each([416, 200, 206])('ask again if a %i wrongly says that the object is too short', async (status) => {
    const { s3, store, inject, version } = await serving();
    const headers = { etag: `"${version}"`, ...(status === 206 && { 'content-range': 'bytes 0-3/4' }) };
    const fault = { kind: 'reply', status, headers, body: 'abcd' };
    inject('GetObject', fault);
    expect((await bytesOf(store.read('f', range))).equals(wanted)).toBe(true);
    s3.intercept = ({ operation }) => (operation === 'GetObject' ? fault : undefined);
    await expect(store.read('f', range).next()).rejects.toThrow(RemoteProtocolError);
  });

  it('accept the whole object when that is the range', async () => {
    const { store, inject } = await serving();
    inject('GetObject', { kind: 'rewrite', headers: { range: undefined } });
    expect((await bytesOf(store.read('f', { offset: 0, length: MiB }))).equals(bytes)).toBe(true);
  });

  it.each([
    ['no ETag', { 'content-range': 'bytes 0-3/9' }, 'abcd'],
    ['no range', { etag: '"e"' }, 'abcd'],
    ['a length that is not the range', { etag: '"e"', 'content-range': 'bytes 0-3/9' }, 'abcdef'],
  ])('distrust a reply with %s', async (_, headers, body) => {
    const { s3, store } = await serving();
    s3.intercept = () => ({ kind: 'reply', status: 206, headers, body });
    await expect(store.read('f', { offset: 0, length: 4 }).next()).rejects.toThrow(RemoteProtocolError);
  });

  it('notice a new version even if the server ignores If-Match', async () => {
    const { s3, store, inject, version } = await serving();
    s3.putObject('f', seededBytes('new', MiB));
    inject('GetObject', { kind: 'rewrite', headers: { 'if-match': undefined } });
    await expect(store.read('f', { ...range, version }).next()).rejects.toThrow(FileChangedError);
  });

  it.each(['replaced', 'deleted'])('say so when the object is %s during a break', async (change) => {
    const { s3, store } = await serving();
    s3.intercept = () => {
      if (s3.counts().requests === 1) return { kind: 'cut', afterBytes: 300_000 };
      if (change === 'deleted') s3.deleteObject('f');
      else s3.putObject('f', seededBytes('new', MiB));
    };
    await expect(bytesOf(store.read('f', range))).rejects.toMatchObject({
      code: 'FILE_CHANGED',
      message: expect.stringContaining(change),
    });
  });

  it('reach past 4 GiB', async () => {
    const { s3, store } = await loopback();
    s3.putObject('huge', { seed: 'huge', length: 9 * GiB });
    expect(await store.head('huge')).toMatchObject({ length: 9 * GiB });
    for (const offset of [4 * GiB - 50, 9 * GiB - 100]) {
      expect(await bytesOf(store.read('huge', { offset, length: 100 }))).toEqual(
        seededBytes('huge', 100, offset),
      );
    }
  });

  it('keep the connection, even for a reader that stops at the last byte', async () => {
    const { s3, store } = await serving();
    for (let offset = 0; offset < 20; offset++) {
      for await (const _ of store.read('f', { offset, length: 1 })) break;
    }
    expect(s3.counts()).toMatchObject({ requests: 20, connections: 0 });
  });

  it('run 100 at once', async () => {
    const { s3, store } = await serving();
    const held: Array<(fault: undefined) => void> = [];
    s3.intercept = () =>
      new Promise((resolve) => {
        if (held.push(resolve) === 100) for (const release of held) release(undefined);
      });
    const reads = Array.from({ length: 100 }, (_, offset) => bytesOf(store.read('f', { offset, length: 1 })));
    expect(Buffer.concat(await Promise.all(reads))).toEqual(bytes.subarray(0, 100));
  });

  it('leak no socket when a thousand are aborted or left', { tags: 'long' }, async () => {
    const { s3, store } = await serving();
    const waiting = new Map<string, () => void>();
    s3.intercept = ({ headers }) => {
      waiting.get(headers.range)?.();
      return { kind: 'stall', afterBytes: waiting.has(headers.range) ? undefined : 1000 };
    };
    async function abandon(offset: number) {
      const controller = new AbortController();
      const abort = () => controller.abort(new Error('Enough'));
      if (offset % 3 === 0) waiting.set(`bytes=${offset}-${offset + 9999}`, abort);
      try {
        for await (const _ of store.read('f', { offset, length: 10_000, signal: controller.signal })) {
          if (offset % 3 === 1) return;
          abort();
        }
      } catch (error) {
        expect(error).toBe(controller.signal.reason);
      }
    }
    const readers = new Semaphore(50);
    await Promise.all(Array.from({ length: 1000 }, (_, offset) => readers.run(() => abandon(offset))));
    await expectNoSockets(s3);
    s3.intercept = undefined;
    const onRetry = vi.fn();
    expect((await bytesOf(store.read('f', { ...range, onRetry }))).equals(wanted)).toBe(true);
    expect(onRetry).not.toHaveBeenCalled();
  });

  it('end when the store closes, whether they wait for the server or for a retry', async () => {
    const { s3, store, inject } = await serving({
      retry: { initialDelay: '1h', maxDelay: '1h', giveUpAfter: 'never' },
    });
    const onRetry = vi.fn();
    inject('GetObject', { kind: 'stall' }, { kind: 'error', status: 500 });
    const reads = Promise.allSettled([0, 1].map(() => bytesOf(store.read('f', { ...range, onRetry }))));
    await expect.poll(() => onRetry.mock.calls.length).toBe(1);
    await store.close();
    expect(await reads).toMatchObject([
      { reason: expect.any(ClosedError) },
      { reason: expect.any(ClosedError) },
    ]);
    await expectNoSockets(s3);
  });
});
