import { setImmediate } from 'node:timers/promises';
import { crc32 } from 'node:zlib';
import { KiB, MiB } from '@tierdir/base';
import { seededBytes } from '@tierdir/testing';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { errorWith, outputInMemory, thrownBy } from './memory-source.js';

function stall(state) {
  let resume;
  const stalled = new Promise((resolve) => {
    resume = resolve;
  });
  state.beforeWrite = () => stalled;
  return resume;
}

describe('IndexOutput', () => {
  it('keeps the order, position and checksum of writes of any size, awaited or not', async () => {
    const sizes = fc.oneof(fc.nat(20), fc.integer({ min: 60 * KiB, max: 70 * KiB }), fc.constant(MiB));
    const property = fc.asyncProperty(fc.array(fc.tuple(sizes, fc.boolean())), async (writes) => {
      const { output, written } = outputInMemory();
      let expected = Buffer.alloc(0);
      for (const [index, [size, wait]] of writes.entries()) {
        const bytes = seededBytes(index, size);
        expected = Buffer.concat([expected, bytes, Buffer.of(index)]);
        const writing = output.write(bytes);
        output.writeByte(index);
        if (wait) await writing.then(() => bytes.fill(0));
        expect([output.position, output.checksum]).toEqual([expected.length, crc32(expected)]);
      }
      await output.close();
      expect(written().equals(expected)).toBe(true);
      expect([output.position, output.checksum]).toEqual([expected.length, crc32(expected)]);
    });
    await fc.assert(property, { seed: 1, numRuns: 30 });
  });

  it('asks for a drain, and at its bound refuses a value without losing any', async () => {
    const { output, state, written } = outputInMemory();
    const resume = stall(state);
    const text = 'x'.repeat(60 * KiB);
    while (!output.needsDrain) output.writeString(text);
    expect(output.position).toBeLessThan(2 * MiB);
    const refusal = thrownBy(() => {
      for (;;) output.writeString(text);
    });
    expect(refusal).toMatchObject({ ...errorWith('INVALID_ARGUMENT'), message: /await drain/ });
    expect(output.position % (text.length + 3)).toBe(0);
    expect(output.position).toBeLessThan(65 * MiB);

    resume();
    await output.drain();
    expect(output.needsDrain).toBe(false);
    output.writeString(text);
    await output.close();
    expect(written().length).toBe(output.position);
  });

  it('makes even small writes wait for a slow disk', async () => {
    const { output, state } = outputInMemory();
    const resume = stall(state);
    const writing = (async () => {
      while (output.position < 4 * MiB) await output.write(new Uint8Array(KiB));
    })();
    await setImmediate();
    expect(output.position).toBeLessThan(2 * MiB);
    resume();
    await writing;
  });

  it('reports the failure of a write that nobody awaited, and still closes the sink', async () => {
    const { output, state } = outputInMemory();
    const cause = Object.assign(new Error('no space left'), { code: 'ENOSPC' });
    state.beforeWrite = () => {
      state.beforeWrite = async () => {};
      throw cause;
    };
    output.write(new Uint8Array(MiB));
    output.write(new Uint8Array(MiB));
    await setImmediate();
    const failure = { ...errorWith('LOCAL_IO'), cause };
    expect(thrownBy(() => output.writeInt(1))).toMatchObject(failure);
    await expect(output.write(new Uint8Array(1))).rejects.toMatchObject(failure);
    await expect(output.close()).rejects.toMatchObject(failure);
    await expect(output.close()).rejects.toMatchObject(failure);
    expect(state).toMatchObject({ closes: 1, chunks: [] });
  });

  it('writes the bytes that it was given when the wait for them is aborted', async () => {
    const { output, state, written } = outputInMemory();
    const resume = stall(state);
    const controller = new AbortController();
    const bytes = seededBytes('aborted', MiB);
    const writing = output.write(bytes, { signal: controller.signal });
    controller.abort(new Error('stop'));
    await expect(writing).rejects.toThrow('stop');
    await expect(output.write(bytes.fill(0), { signal: controller.signal })).rejects.toThrow('stop');
    resume();
    await output.close();
    expect(written().equals(seededBytes('aborted', MiB))).toBe(true);
  });

  it.each([
    ['writeByte', 256],
    ['writeShort', -32769],
    ['writeInt', 2 ** 32],
    ['writeInt', 1.5],
    ['writeLong', 2 ** 53],
    ['writeLong', 2n ** 64n],
    ['writeFloat', '1'],
    ['writeDouble', 1n],
    ['writeVInt', 2 ** 31],
    ['writeVLong', -1],
    ['writeZInt', Number.NaN],
    ['writeZLong', 2n ** 63n],
    ['writeString', undefined],
  ])('%s refuses %s and writes nothing', (method, value) => {
    const { output } = outputInMemory();
    expect(thrownBy(() => output[method](value))).toMatchObject(errorWith('INVALID_ARGUMENT'));
    expect(output.position).toBe(0);
  });

  it('refuses text as bytes, and everything once closed', async () => {
    const { output, state } = outputInMemory();
    await expect(output.write('text')).rejects.toMatchObject(errorWith('INVALID_ARGUMENT'));
    await output[Symbol.asyncDispose]();
    expect(state).toMatchObject({ closes: 1, chunks: [] });
    await expect(output.write(new Uint8Array(1))).rejects.toMatchObject(errorWith('CLOSED'));
    expect(thrownBy(() => output.writeVInt(1))).toMatchObject(errorWith('CLOSED'));
  });
});
