import { execFile } from 'node:child_process';
import {
  cpSync,
  existsSync,
  mkdirSync,
  readFileSync,
  symlinkSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { seededBytes } from '@tierdir/testing';
import { describe, expect, it } from 'vitest';
import { LENGTHS, NOTE, remoteFile } from './fixture-files.js';
import { failing, faultyMachine, latch, stallWrites } from './machine.js';
import { BLOCK, Rig, range, realBytes, walk } from './rig.js';
import { flipBit, storedBlocks } from './slots.js';

const BLOCKS = 21;
/** What the released code counts for the folder: its size, and a unit for the probe file. */
const fullBudgetOf = (rig) => realBytes(rig.dir) + 4096;
const pathOf = (name) => fileURLToPath(new URL(name, import.meta.url));
const oldFolder = (rig) => join(rig.dir, 'blocks-v1');
const oldFiles = (rig) => [...walk(oldFolder(rig))].filter(({ stats }) => stats.isFile());
const oldBlock = (rig, index) => oldFiles(rig).find(({ path }) => path.endsWith(`-${index}`)).path;

function rigOn(fixture) {
  const rig = new Rig();
  cpSync(pathOf(`fixtures/${fixture}`), rig.dir, { recursive: true });
  return rig;
}

/** Checks every file and the note. Returns the bytes that had to be fetched. */
async function readAll({ cache }) {
  const shard = cache.attach('books');
  expect(String(Buffer.from((await shard.readNote(NOTE.key)) ?? ''))).toBe(NOTE.text);
  for (const [name, length] of Object.entries(LENGTHS)) {
    const bytes = Buffer.alloc(length);
    await shard.entry(name, remoteFile(name)).open().readInto(bytes, 0);
    expect(bytes.equals(seededBytes(name, length)), name).toBe(true);
  }
  const fetchedBytes = shard.stats().remote.bytes;
  shard.close();
  return fetchedBytes;
}

async function expectMigrated(rig, maxEvicted = 0) {
  await rig.cache.idle();
  expect(existsSync(oldFolder(rig))).toBe(false);
  const { length: blocks } = storedBlocks(rig.dir);
  expect(BLOCKS - blocks).toSatisfy((evicted) => evicted >= 0 && evicted <= maxEvicted);
  expect(rig.drive).toMatchObject({ state: 'online', blocks });
  expect(rig.drive.usedBytes).toBeGreaterThanOrEqual(realBytes(rig.dir));
  expect(await readAll(rig)).toBeLessThanOrEqual((BLOCKS - blocks) * BLOCK);
}

describe('a folder of layout 2', () => {
  it('opens whole', async () => {
    const rig = rigOn('layout-2');
    await rig.openCache();
    expect(await readAll(rig)).toBe(0);
    expect(await rig.cache.scrub()).toEqual({ checked: BLOCKS + 1, dropped: 0 });
    expect(rig.cache.stats().disk.evictions.corrupt).toBe(0);
  });
});

describe('a folder of layout 1', () => {
  it('is served while it is migrated, and after a restart', async () => {
    const rig = rigOn('layout-1');
    await rig.openCache();
    expect(await readAll(rig)).toBe(0);
    await expectMigrated(rig);
    expect(Object.values(rig.cache.stats().disk.evictions).filter(Boolean)).toEqual([]);
    await rig.openCache();
    await expectMigrated(rig);
  });

  it('is served before it has been scanned', async () => {
    const rig = rigOn('layout-1');
    const scan = latch();
    const isScanning = ({ operation, path }) => operation === 'list' && path.includes('blocks-v1');
    await rig.openCache(
      {},
      await faultyMachine((call) => (isScanning(call) ? scan.opened.then(call) : call())),
    );
    const fetchedBytes = await readAll(rig).finally(scan.open);
    expect([fetchedBytes, rig.drive.state]).toEqual([0, 'scanning']);
    await expectMigrated(rig);
  });

  it('is served while the drive takes no write', async () => {
    const rig = rigOn('layout-1');
    const machine = await faultyMachine();
    const writes = stallWrites(machine);
    await rig.openCache({}, machine);
    expect([await readAll(rig), await readAll(rig)]).toEqual([0, 0]);
    writes.open();
    await expectMigrated(rig);
  });

  it('loses nothing to a drive that is full, and is migrated once there is room', async () => {
    const rig = rigOn('layout-1');
    const machine = await faultyMachine(failing('ENOSPC', ({ operation }) => operation === 'apply'));
    await rig.openCache({}, machine);
    await rig.wait(7);
    expect(await readAll(rig)).toBe(0);
    machine.intercept = (call) => call();
    await rig.wait(7);
    await expectMigrated(rig);
  });

  it.each([
    // The new folder takes it past its budget, and eviction goes on to the low watermark.
    [0, 2],
    [8192, 0],
    [40_960, 0],
  ])(
    'stays within a budget that leaves it %i bytes, evicting %i blocks at most',
    async (spareBytes, maxEvicted) => {
      const rig = rigOn('layout-1');
      const maxBytes = fullBudgetOf(rig) + spareBytes;
      let peakBytes = 0;
      const machine = await faultyMachine(async (call) => {
        const result = await call();
        peakBytes = Math.max(peakBytes, realBytes(rig.dir));
        return result;
      });
      await rig.openCache({ disk: { maxBytes } }, machine);
      await rig.cache.idle();
      expect(peakBytes).toBeLessThanOrEqual(maxBytes);
      await expectMigrated(rig, maxEvicted);
    },
  );

  it('keeps the blocks that were used last when its budget has shrunk', async () => {
    const rig = rigOn('layout-1');
    for (const { path } of oldFiles(rig)) {
      const seconds = 1e9 + Number(path.slice(path.lastIndexOf('-') + 1));
      utimesSync(path, seconds, seconds);
    }
    await rig.openCache({ disk: { maxBytes: 12 * BLOCK } });
    await rig.cache.idle();
    expect(realBytes(rig.dir)).toBeLessThanOrEqual(12 * BLOCK);
    expect(existsSync(oldFolder(rig))).toBe(false);
    const tiers = rig.cache.attach('books').entry('long', remoteFile('long')).locate();
    expect(tiers.map((tier) => tier[0]).join('')).toMatch(/^r+d{4,}$/);
  });

  it('has its damaged blocks fetched again', async () => {
    const rig = rigOn('layout-1');
    flipBit(oldBlock(rig, 4), 100);
    truncateSync(oldBlock(rig, 5), BLOCK / 2);
    truncateSync(oldBlock(rig, 6), 0);
    truncateSync(oldBlock(rig, 7), 2 ** 33);
    cpSync(oldBlock(rig, 9), oldBlock(rig, 8));
    await rig.openCache();
    await rig.cache.idle();
    expect(rig.cache.stats().disk.evictions.corrupt).toBe(5);
    expect(await readAll(rig)).toBe(5 * BLOCK);
    await expectMigrated(rig);
  });

  it('loses its temporary files, and none that are not its own', async () => {
    const rig = rigOn('layout-1');
    const block = oldBlock(rig, 10);
    const outside = rig.folder.path('outside');
    const foreign = [
      outside,
      join(oldFolder(rig), 'README'),
      join(oldFolder(rig), 'zz', `${'0'.repeat(32)}-0`),
      join(dirname(block), 'draft.tmp'),
      `${block}.bak`,
      join(block.replace(/10$/, '700'), 'inside'),
    ];
    const leftovers = [`${block}.tmp`, block.replace(/10$/, '500.tmp'), join(oldFolder(rig), 'probe.tmp')];
    for (const path of [...foreign, ...leftovers]) {
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, 'mine');
    }
    const link = block.replace(/10$/, '701');
    symlinkSync(outside, link);
    for (const _ of range(0, 2)) {
      await rig.openCache();
      await rig.wait(1);
      expect(await readAll(rig)).toBe(0);
    }
    expect(oldFiles(rig)).toHaveLength(foreign.length - 1);
    for (const path of [...foreign, link]) expect(readFileSync(path, 'utf8')).toBe('mine');
  });

  describe.each([
    ['with room', () => undefined, 0],
    // The block that is on its way may have no copy on the drive.
    ['close to its budget', (rig) => fullBudgetOf(rig) + 8192, BLOCK],
  ])('%s', (_, budgetOf, maxLostBytes) => {
    function migrate(rig, maxBytes, changes) {
      const options = { dirs: [rig.dir], blockBytes: BLOCK, disk: { maxUse: 1, maxBytes } };
      return promisify(execFile)(process.execPath, [
        pathOf('killed-migration.js'),
        JSON.stringify({ options, changes }),
      ]);
    }

    it('survives a kill at points throughout its migration', { tags: 'long', timeout: 180_000 }, async () => {
      const first = rigOn('layout-1');
      const maxBytes = budgetOf(first);
      const total = Number((await migrate(first, maxBytes, -1)).stdout);
      for (const share of [0.03, 0.1, 0.25, 0.4, 0.6, 0.8, 0.95]) {
        const rig = rigOn('layout-1');
        await expect(migrate(rig, maxBytes, Math.ceil(share * total))).rejects.toMatchObject({
          signal: 'SIGKILL',
        });
        expect(realBytes(rig.dir)).toBeLessThanOrEqual(maxBytes ?? Infinity);
        await rig.openCache({ disk: { maxBytes } });
        expect(await readAll(rig)).toBeLessThanOrEqual(maxLostBytes);
        await expectMigrated(rig);
      }
    });
  });
});
