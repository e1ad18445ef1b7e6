import { once } from 'node:events';
import { buffer } from 'node:stream/consumers';
import { setImmediate } from 'node:timers/promises';
import { runInNewContext } from 'node:vm';
import { GiB, MiB, RemoteUnavailableError } from '@tierdir/base';
import { seededBytes } from '@tierdir/testing';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { errorWith, inputOf, inputOver, thrownBy } from './memory-source.js';

const bytes = new Uint8Array(seededBytes('input', 100));
const seeded = (length) => inputOver(length, (at, count) => seededBytes('big', count, at), 256 * 1024);

describe('IndexInput', () => {
  it('reads the right bytes through any nest of slices, hot or cold', async () => {
    const cuts = fc.array(fc.tuple(fc.nat(), fc.nat()), { maxLength: 4 });
    const property = fc.asyncProperty(cuts, fc.boolean(), async (ranges, hot) => {
      let { input, state } = inputOf(bytes);
      let expected = bytes;
      state.hot = hot;
      for (const [a, b] of ranges) {
        const offset = a % (expected.length + 1);
        const length = b % (expected.length - offset + 1);
        expect(await input.read(offset, length)).toEqual(expected.slice(offset, offset + length));
        input = input.slice(offset, length).clone();
        expected = expected.slice(offset, offset + length);
      }
      const target = new Uint8Array(input.length);
      expect(input.tryReadInto(target, 0)).toBe(hot);
      await input.readInto(target.fill(0), 0);
      expect(target).toEqual(expected);
      using pinned = await input.pin(0, input.length);
      expect(pinned.readBytes(pinned.length)).toEqual(expected);
      expect(new Uint8Array(await buffer(input.stream()))).toEqual(expected);
    });
    await fc.assert(property, { seed: 1 });
  });

  it('reads past 4 GiB', async () => {
    const { input, state } = seeded(6 * GiB);
    const slice = input.slice(4 * GiB - 2, 2 * GiB);
    expect(Buffer.from(await slice.read(GiB, 8))).toEqual(seededBytes('big', 8, 5 * GiB - 2));
    slice.prefetch(GiB, 8);
    expect(state.prefetches).toEqual([[5 * GiB - 2, 8]]);
  });

  it('gives a slice a version of its own, and a clone the same', () => {
    const { input } = inputOf(bytes);
    expect(input.clone().version).toBe(input.version);
    expect(new Set([input, input.slice(0, 5), input.slice(1, 5)].map((each) => each.version)).size).toBe(3);
  });

  it.each([Number.NaN, -1, 1.5, Infinity, 2 ** 53, '1', 1n, null, undefined])('refuses %s', async (bad) => {
    const { input } = inputOf(bytes);
    const invalid = errorWith('INVALID_ARGUMENT');
    await expect(input.read(bad, 1)).rejects.toMatchObject(invalid);
    await expect(input.read(1, bad)).rejects.toMatchObject(invalid);
    await expect(input.readInto(new Uint8Array(1), bad)).rejects.toMatchObject(invalid);
    await expect(input.pin(0, bad)).rejects.toMatchObject(invalid);
    expect(thrownBy(() => input.tryReadInto(new Uint8Array(1), bad))).toMatchObject(invalid);
    expect(thrownBy(() => input.slice(bad, 1))).toMatchObject(invalid);
    expect(thrownBy(() => input.prefetch(0, bad))).toMatchObject(invalid);
    if (bad !== undefined)
      expect(thrownBy(() => input.stream({ start: 2, end: bad }))).toMatchObject(invalid);
  });

  it('takes a Uint8Array of any realm as target, and nothing else', async () => {
    const { input } = inputOf(bytes);
    expect(input.tryReadInto(runInNewContext('new Uint8Array(4)'), 0)).toBe(true);
    for (const bad of [[0], new Uint16Array(1), new ArrayBuffer(1), 'a', undefined]) {
      await expect(input.readInto(bad, 0)).rejects.toMatchObject(errorWith('INVALID_ARGUMENT'));
    }
  });

  it("stops at the end of a slice, and not only at the file's", async () => {
    const slice = inputOf(bytes).input.slice(10, 20);
    const pastEnd = errorWith('READ_PAST_END');
    await expect(slice.read(19, 2)).rejects.toThrow('Cannot read 2 bytes at 19: the end is at 20');
    await expect(slice.read(21, 0)).rejects.toMatchObject(pastEnd);
    await expect(slice.pin(0, 21)).rejects.toMatchObject(pastEnd);
    expect(thrownBy(() => slice.slice(1, 20))).toMatchObject(pastEnd);
    expect(thrownBy(() => slice.stream({ end: 20 }))).toMatchObject(pastEnd);
  });

  it('closes its views with itself, while a view closes alone', async () => {
    const { input, state } = inputOf(bytes);
    const [clone, slice] = [input.clone(), input.slice(0, 4)];
    const pinned = await input.pin(0, 4);
    await clone.close();
    await expect(clone.read(0, 1)).rejects.toMatchObject(errorWith('CLOSED'));
    expect(await slice.read(0, 1)).toEqual(bytes.slice(0, 1));

    await input[Symbol.asyncDispose]();
    await input.close();
    expect(state.closes).toBe(1);
    await expect(slice.read(0, 1)).rejects.toMatchObject(errorWith('CLOSED'));
    expect(thrownBy(() => input.clone())).toMatchObject(errorWith('CLOSED'));
    expect(pinned.readByte()).toBe(bytes[0]);
  });

  it("names the shard and file in its source's errors", async () => {
    const { input, source, state } = inputOf(bytes);
    state.hot = false;
    state.gate = Promise.reject(new RemoteUnavailableError('No answer'));
    await expect(input.read(0, 1)).rejects.toMatchObject(errorWith('REMOTE_UNAVAILABLE'));
    source.close();
    await expect(input.read(0, 1)).rejects.toMatchObject(errorWith('CLOSED'));
    await expect(input.pin(0, 1)).rejects.toMatchObject(errorWith('CLOSED'));
  });

  it('obeys a signal that has aborted, even on a hit', async () => {
    const { input } = inputOf(bytes);
    const options = { signal: AbortSignal.abort(new Error('stop')) };
    await expect(input.read(0, 1, options)).rejects.toThrow('stop');
    await expect(input.readInto(new Uint8Array(1), 0, options)).rejects.toThrow('stop');
    await expect(input.pin(0, 1, options)).rejects.toThrow('stop');
    await expect(buffer(input.stream(options))).rejects.toThrow('stop');
  });
});

describe('IndexInput.stream', () => {
  it('includes its end', async () => {
    const streamed = await buffer(seeded(MiB).input.stream({ start: 7, end: 700_000 }));
    expect(streamed.equals(seededBytes('big', 699_994, 7))).toBe(true);
  });

  it('reads no further ahead than a chunk', async () => {
    const { input, state } = seeded(GiB);
    const stream = input.stream();
    await once(stream, 'readable');
    await setImmediate();
    expect(state.reads).toBe(1);
    stream.destroy();
  });

  it('ends with the reason of an abort in mid-read, or with the error of a read', async () => {
    const { input, state } = seeded(MiB);
    state.hot = false;
    state.gate = new Promise(() => {});
    const controller = new AbortController();
    const streaming = buffer(input.stream({ signal: controller.signal }));
    await setImmediate();
    controller.abort(new Error('stop'));
    await expect(streaming).rejects.toThrow('stop');

    const stream = input.stream();
    await input.close();
    await expect(buffer(stream)).rejects.toMatchObject(errorWith('CLOSED'));
  });
});
