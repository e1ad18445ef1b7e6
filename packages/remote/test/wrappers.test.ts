import { setImmediate } from 'node:timers/promises';
import { AccessDeniedError, FileChangedError, MiB, RemoteUnavailableError } from '@tierdir/base';
import { FsStore, GuardedStore, withLatency, withRetry } from '@tierdir/remote';
import { ManualClock, type Scratch, scratch, seededBytes } from '@tierdir/testing';
import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { bytesOf, keysOf } from './streams.js';

const bytes = seededBytes('wrapped', 3 * MiB);
const whole = { offset: 0, length: bytes.length };
const down = new RemoteUnavailableError('Down');
let folder: Scratch;
let inner: FsStore;

beforeEach(() => {
  folder = scratch();
  inner = new FsStore(folder.path());
});
afterEach(() => folder[Symbol.dispose]());

/** A clock that jumps to each timer as it is set, and records the waits. */
function hastyClock() {
  const waitsMs: number[] = [];
  const now = () => waitsMs.reduce((sum, ms) => sum + ms, 0);
  function setTimer(callback: () => void, delayMs: number) {
    waitsMs.push(delayMs);
    queueMicrotask(callback);
    return () => {};
  }
  return { waitsMs, now, setTimer };
}

/** Makes the next calls break, each after its count of items. */
function breakStreams(method: 'read' | 'list', counts: number[], onBreak = async () => {}) {
  const real = inner[method].bind(inner);
  vi.spyOn(inner, method).mockImplementation(async function* (...args) {
    let left = counts.shift() ?? Infinity;
    for await (const item of real(...args)) {
      if (left-- === 0) throw await onBreak().then(() => down);
      yield item;
    }
  });
}

describe('withRetry', () => {
  it('backs off with jitter, and by default gives up within two seconds', async () => {
    const clock = hastyClock();
    const onRetry = vi.fn();
    vi.spyOn(inner, 'head').mockRejectedValue(down);
    await expect(withRetry(inner, { clock }).head('f', { onRetry })).rejects.toBe(down);
    expect(onRetry).toHaveBeenCalledTimes(5);
    const shares = clock.waitsMs.map((ms, retry) => ms / (50 * 2 ** retry));
    expect(shares.every((share) => share >= 0.5 && share <= 1)).toBe(true);
    expect(new Set(shares).size).toBe(5);
    expect(clock.now()).toBeLessThan(2000);
  });

  it('keeps to maxDelay and giveUpAfter', async () => {
    const clock = hastyClock();
    vi.spyOn(inner, 'delete').mockRejectedValue(down);
    const store = withRetry(inner, { clock, maxAttempts: 1000, maxDelay: '1s', giveUpAfter: '1m' });
    await expect(store.delete('f')).rejects.toBe(down);
    expect(Math.max(...clock.waitsMs)).toBeLessThanOrEqual(1000);
    expect(Math.ceil(clock.now() / 1000)).toBe(60);
  });

  it('does not retry what will not pass', async () => {
    const head = vi.spyOn(inner, 'head').mockRejectedValue(new AccessDeniedError('No'));
    await expect(withRetry(inner).head('f')).rejects.toThrow(AccessDeniedError);
    expect(head).toHaveBeenCalledOnce();
  });

  it('resumes reads and listings without a gap or a repeat', async () => {
    for (const key of ['a', 'b', 'c', 'd']) await inner.put(key, bytes);
    const store = withRetry(inner, { clock: hastyClock() });
    breakStreams('read', [1, 0, 1]);
    breakStreams('list', [2, 1]);
    expect((await bytesOf(store.read('a', whole))).equals(bytes)).toBe(true);
    expect(await keysOf(store.list('', { limit: 3 }))).toEqual(['a', 'b', 'c']);
  });

  it('does not resume into another version', async () => {
    await inner.put('f', bytes);
    breakStreams('read', [1], async () => void (await inner.put('f', Buffer.alloc(bytes.length))));
    await expect(bytesOf(withRetry(inner, { clock: hastyClock() }).read('f', whole))).rejects.toThrow(
      FileChangedError,
    );
  });
});

describe('withLatency', () => {
  it('charges for the call and for the bytes, each way', async () => {
    const clock = hastyClock();
    const store = withLatency(inner, { latency: '30ms', bytesPerSecond: '1MiB', clock });
    await store.put('f', bytes);
    expect(clock.now()).toBeCloseTo(3030);
    await bytesOf(store.read('f', whole));
    await keysOf(store.list(''));
    expect(clock.now()).toBeCloseTo(6090);
    expect(store.id).toBe(inner.id);
  });

  it('stops waiting when it is closed', async () => {
    const clock = new ManualClock();
    const store = withLatency(inner, { latency: '1h', clock });
    const waiting = expect(store.head('f')).rejects.toThrow('closed');
    await setImmediate();
    await store.close();
    await waiting;
    expect(clock.pendingTimers).toBe(0);
  });
});

describe('GuardedStore', () => {
  it.each([
    ['createRoot', undefined, (store) => store.createRoot()],
    ['list', undefined, (store) => keysOf(store.list(''))],
    ['head', 'a', (store) => store.head('a')],
    ['read', 'a', (store) => bytesOf(store.read('a', whole))],
    ['put', 'a', (store) => store.put('a', bytes)],
    ['delete', 'a', (store) => store.delete('a')],
    ['listUploads', undefined, (store) => keysOf(store.listUploads(''))],
    ['abortUpload', 'a', (store) => store.abortUpload({ key: 'a', id: '1' })],
  ])('names %s and its key when the store throws an error of its own', async (method, file, call) => {
    const cause = new TypeError('A slip');
    inner[method] = () => {
      throw cause;
    };
    const detail = expect.stringContaining(`failed in ${method}: A slip`);
    await expect(call(new GuardedStore(inner))).rejects.toMatchObject({ detail, file, cause });
  });

  it('leaves the store open', async () => {
    await new GuardedStore(inner)[Symbol.asyncDispose]();
    expect(await inner.head('a')).toBeUndefined();
  });
});
