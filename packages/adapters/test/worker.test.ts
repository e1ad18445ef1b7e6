import { execFile } from 'node:child_process';
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { promisify } from 'node:util';
import { openSharedInput, packError, shareInput, unpackError } from '@tierdir/adapters/worker';
import { ClosedError, FileChangedError, ReadPastEndError } from '@tierdir/base';
import { scratch, seededBytes } from '@tierdir/testing';
import fc from 'fast-check';
import { afterAll, afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { lendingInput, never } from './lending-source.js';
import { readerPool, until } from './pool.js';

const bytes = new Uint8Array(seededBytes('worker', 3_000_000));
const pool = readerPool();
let folder, input, source, state, shared;

const read = (...ranges) => pool.run(shared, 'read', ranges);
const mappings = () =>
  existsSync('/proc/self/maps')
    ? readFileSync('/proc/self/maps', 'utf8').split(folder.path()).length - 1
    : null;

beforeEach(() => {
  folder = scratch();
  ({ input, source, state } = lendingInput(bytes, folder));
  shared = shareInput(input);
});

afterEach(async () => {
  await input.close();
  await until(() => state.loans.size === 0 && !mappings());
  folder[Symbol.dispose]();
});

afterAll(() => pool[Symbol.asyncDispose]());

describe('reading in a worker', () => {
  it('gives the right bytes of a slice, however loans come and go', async () => {
    shared = shareInput(input.slice(1000, 40_000));
    const range = fc.tuple(fc.nat(30_000), fc.nat(10_000));
    const property = fc.asyncProperty(
      fc.array(range),
      fc.boolean(),
      fc.nat(9),
      async (ranges, lends, recall) => {
        state.lends = lends;
        const reading = read(...ranges);
        [...state.loans][recall]?.recall();
        const expected = ranges.map(([at, length]) => bytes.subarray(1000 + at, 1000 + at + length));
        expect(Buffer.concat(await reading).equals(Buffer.concat(expected))).toBe(true);
      },
    );
    await fc.assert(property, { seed: 1 });
  });

  it('reads more than one copy can hold', async () => {
    state.lends = false;
    const [all] = await read([0, bytes.length]);
    expect(Buffer.compare(all, bytes)).toBe(0);
  });

  it('keeps its mappings from task to task, asks nothing on a hit, and reports the hits', async () => {
    await read([0, 8192]);
    expect(mappings()).toBeOneOf([2, null]);
    await read([10, 10], [4090, 10]);
    expect(state.reads).toBe(1);
    shared.reportHits();
    expect(state.hits).toBe(3);
    await read([0, 1]);
    await until(() => state.hits === 4);
    const reads = { memory: 4, disk: 0, remote: 1 };
    expect(await pool.run(shared, 'describe')).toEqual({ name: 'a.db', length: 3e6, version: 'v1', reads });
  });

  it('scans what cannot be lent with one request for each block, after the first pages', async () => {
    ({ input, state } = lendingInput(bytes, folder, 65_536));
    shared = shareInput(input);
    state.lends = false;
    const pages = await read(...Array.from({ length: 64 }, (_, page) => [page * 4096, 4096]));
    expect(Buffer.concat(pages).equals(bytes.subarray(0, 64 * 4096))).toBe(true);
    expect(state.reads).toBe(7 + 4);
  });

  it('falls back on copies when a lent file is gone', async () => {
    await read([0, 1]);
    await pool.run(shared, 'close');
    await until(() => state.loans.size === 0);
    rmSync(folder.path('0.block'));
    expect(await read([0, 4], [1, 4])).toEqual([bytes.slice(0, 4), bytes.slice(1, 5)]);
  });

  it('passes on a prefetch', async () => {
    await pool.run(shareInput(input.slice(100, 100)), 'prefetch', [5, 10]);
    expect(state.prefetched).toEqual([105, 10]);
  });

  it('blocks only the worker that missed', async () => {
    await using two = readerPool(2);
    state.gate = never;
    const blocked = two.run(shared, 'read', [[0, 1]]);
    await until(() => state.waiting === 1);
    state.gate = undefined;
    expect(await two.run(shared, 'read', [[5, 1]])).toEqual([bytes.slice(5, 6)]);
    shared.close();
    await expect(blocked).rejects.toBeInstanceOf(ClosedError);
  });
});

describe('a recall', () => {
  async function recall() {
    const [loan] = state.loans;
    state.lends = false;
    loan.recall();
    await until(() => state.loans.size === 0);
    expect(mappings()).toBeFalsy();
  }

  it('reaches an idle worker', async () => {
    await read([0, 1], [0, 1]);
    await recall();
    expect(state.hits).toBe(1);
  });

  it('waits for the next task of a worker that piscina has frozen, with a warning', async () => {
    await using frozen = readerPool(1, 'sync');
    using warning = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    await frozen.run(shared, 'read', [[0, 1]]);
    state.lends = false;
    vi.useFakeTimers({ toFake: ['setTimeout'] });
    for (const loan of state.loans) loan.recall();
    vi.advanceTimersByTime(10_000);
    vi.useRealTimers();
    expect(warning.mock.calls).toMatchObject([[expect.any(String), { code: 'TIERDIR_WORKER_ASLEEP' }]]);
    expect(await frozen.run(shared, 'read', [[0, 1]])).toEqual([bytes.slice(0, 1)]);
    expect(state.loans.size).toBe(0);
  });

  it('reaches a worker that does nothing but hit', async () => {
    const stop = new Int32Array(new SharedArrayBuffer(4));
    const spinning = pool.run(shared, 'spin', { position: 0, stop });
    await until(() => state.hits > 0);
    await recall();
    Atomics.store(stop, 0, 1);
    await spinning;
  });

  it('reaches a worker that is blocked on a miss', async () => {
    await read([0, 1]);
    state.gate = never;
    const blocked = read([9000, 1]);
    await until(() => state.waiting === 1);
    await recall();
    shared.close();
    await expect(blocked).rejects.toBeInstanceOf(ClosedError);
  });
});

describe('the end', () => {
  it.each([
    ['share', () => shared.close()],
    ['input', () => input.close()],
    ['source, as by its shard,', () => source.close()],
  ])('of the %s wakes a blocked worker and frees its blocks', async (_, close) => {
    const closesBefore = await pool.run(shared, 'closes');
    await pool.run(shared, 'watch');
    await read([0, 1]);
    state.gate = never;
    const blocked = read([9000, 1]);
    await until(() => state.waiting === 1);
    await close();
    await expect(blocked).rejects.toMatchObject({ code: 'CLOSED', shard: 'books', file: 'a.db' });
    await expect(read([0, 1])).rejects.toBeInstanceOf(ClosedError);
    await until(() => state.loans.size === 0 && state.waiting === 0);
    expect(await pool.run(shared, 'closes')).toBe(closesBefore + 1);
  });

  it('of a worker that is terminated in mid-miss frees all it held', async () => {
    await read([0, 9000], [0, 1]);
    state.gate = never;
    const controller = new AbortController();
    const blocked = pool.run(shared, 'read', [[50_000, 1]], { signal: controller.signal });
    await until(() => state.waiting === 1);
    controller.abort();
    await expect(blocked).rejects.toThrow(/abort/);
    await until(() => state.loans.size === 0 && state.waiting === 0);
    expect([mappings() ?? 0, state.hits]).toEqual([0, 1]);
  });

  it('of a worker that exits frees all it held', async () => {
    await using own = readerPool();
    await own.run(shared, 'read', [[0, 9000]]);
    expect(state.loans.size).toBe(3);
    await expect(own.run(shared, 'exit')).rejects.toThrow(/exited/);
    await until(() => state.loans.size === 0);
  });

  it.runIf(process.platform === 'linux')(
    'is noticed of a worker older than the module, and lets the process end',
    async () => {
      const script = new URL('./early-worker.js', import.meta.url).pathname;
      const { stdout } = await promisify(execFile)(process.execPath, [script, folder.path('block')]);
      expect(stdout).toBe('lent\nreleased\nlent\n');
    },
  );
});

describe('errors', () => {
  it('keep their class, place and cause on the way to the worker and back', async () => {
    const cause = Object.assign(new RangeError('deep'), { code: 'E_DEEP' });
    state.gate = () => Promise.reject(new FileChangedError('Replaced', { cause }));
    const error = await read([0, 1]).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(FileChangedError);
    expect(error.message).toBe('Replaced (file "a.db", shard "books")');
    expect(error.cause).toBeInstanceOf(RangeError);
    expect(error.cause).toMatchObject({ message: 'deep', code: 'E_DEEP' });
    state.gate = undefined;
    expect(await read([0, 1])).toEqual([bytes.slice(0, 1)]);
  });

  it('can be packed when they are circular, or not errors at all', () => {
    const circular = new Error('round');
    circular.cause = circular;
    expect(unpackError(structuredClone(packError(circular))).cause.message).toBe('round');
    expect(unpackError(packError('text')).message).toBe('text');
  });

  it('name a bad range', async () => {
    await expect(read([bytes.length, 1])).rejects.toBeInstanceOf(ReadPastEndError);
    await expect(read([0.5, 1])).rejects.toMatchObject({ code: 'INVALID_ARGUMENT', file: 'a.db' });
  });

  it('stand in for a wait that could never end', async () => {
    const { handle } = shared;
    await expect(openSharedInput(handle)).rejects.toThrow(/send it to a worker/);
    await expect(openSharedInput({ ...handle, host: { ...handle.host, pid: 0 } })).rejects.toThrow(/process/);
    await expect(openSharedInput(shared.id)).rejects.toThrow(/handle must be/);
    expect(() => shareInput(Promise.resolve(input))).toThrow(/must be an IndexInput/);
  });
});
