import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { Catalog } from '../../../cache/dist/disk/drive/catalog.js';
import { SpaceTracker } from '../../../cache/dist/disk/drive/space-tracker.js';
import { SlotAllocator } from '../../../cache/dist/disk/slots/slot-allocator.js';
import { CachedFile } from '../../../cache/dist/files/cached-file.js';
import { MemoryTier } from '../../../cache/dist/memory/memory-tier.js';
import { simulate } from './simulate.js';

const TIMEOUT_MS = 300_000;

describe('the fault simulation', { timeout: TIMEOUT_MS }, () => {
  it.each([
    {
      scenario: 'cache',
      schedules: 250,
      reaches: [
        'blocks mapped',
        'loan succeeded',
        'disk operations failed',
        'stale index files',
        'torn block files',
        'kills in mid-migration',
      ],
    },
    { scenario: 'plain', schedules: 40, reaches: ['upload succeeded', 'read failed with cause'] },
    { scenario: 'committed', schedules: 20, reaches: ['direct commit succeeded', 'staged commit succeeded'] },
  ])(
    'holds the invariants in $scenario schedules',
    { tags: 'long' },
    async ({ scenario, schedules, reaches }) => {
      const tally = new Map();
      await simulate({ scenario, seed: 1, schedules, tally });
      expect([...tally.keys()]).toEqual(expect.arrayContaining([...reaches, 'power losses']));
    },
  );

  it.each(['plain', 'committed'])('replays a %s schedule exactly', async (scenario) => {
    const traces = [[], []];
    for (const lines of traces)
      await simulate({ scenario, seed: 2, schedules: 2, trace: (line) => lines.push(line) });
    expect(traces[0].length).toBeGreaterThan(100);
    expect(traces[1]).toEqual(traces[0]);
  });
});

/** Replaces a method of a built class until the test ends. */
function breakMethod({ prototype }, name, broken) {
  const original = prototype[name];
  const spy = vi.spyOn(prototype, name).mockImplementation(function (...args) {
    return broken(() => original.apply(this, args), ...args);
  });
  onTestFinished(() => spy.mockRestore());
}

describe('the fault simulation catches', { tags: 'long', timeout: TIMEOUT_MS }, () => {
  const run = (path) => simulate({ scenario: 'cache', seed: 1, schedules: 3000, shrinks: false, path });

  it('pins that hold no reference to their mappings, and names a schedule that fails again', async () => {
    breakMethod(MemoryTier, 'pin', (pin, { drive }) => drive || pin());
    breakMethod(MemoryTier, 'unpin', (unpin, { drive }) => drive || unpin());
    const { message } = await run().catch((error) => error);
    expect(message).toMatch(/Wrong bytes under the pin/);
    const [, path] = /--replay=cache\/1\/(\S+)/.exec(message);
    await expect(run(path)).rejects.toThrow(message);
  });

  it('a slot that is reused while it is held', async () => {
    breakMethod(SlotAllocator, 'hold', () => {});
    breakMethod(SlotAllocator, 'release', () => {});
    await expect(run()).rejects.toThrow(/was reused while it was held/);
  });

  it('references that are never released', async () => {
    breakMethod(CachedFile, 'release', () => {});
    await expect(run()).rejects.toThrow(/references to files/);
  });

  it('slots written without reserving their space', async () => {
    using _maxBytes = vi.spyOn(SpaceTracker.prototype, 'maxBytes', 'get').mockReturnValue(2 ** 20);
    await expect(run()).rejects.toThrow(/takes the drive to \d+ bytes, over/);
  });

  it('mappings made without reserving their memory', async () => {
    breakMethod(MemoryTier, 'hasRoomFor', () => true);
    await expect(run()).rejects.toThrow(/mappings of \d+ bytes are over|The memory holds \d+ bytes, over/);
  });

  it('slots trusted without verification', async () => {
    breakMethod(Catalog, 'isVerified', () => true);
    await expect(run()).rejects.toThrow(/Wrong bytes/);
  });
});
