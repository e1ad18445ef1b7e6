import { KiB } from '@tierdir/base';
import { ShardFiles } from '@tierdir/directory';
import { seededBytes } from '@tierdir/testing';
import { expect, it } from 'vitest';
import { openNode } from '../../adapters/test/node.js';
import { DeviceServer } from '../dist/device-server.js';
import { HANDOVER_VERSION } from '../dist/handover.js';
import { FakeKernel } from './fake-kernel.js';

const BIG = Buffer.from(seededBytes('big', 900 * KiB));

it('a server goes on from the state of another, whose form has a version', async () => {
  await using node = await openNode({ big: BIG, other: '' });
  await using tree = new ShardFiles(node.shard);
  await using kernel = new FakeKernel(tree);
  const mount = { path: '/nowhere', device: kernel, unmount: async () => {}, leave() {} };
  const settings = { timeoutMs: 60_000, onError: (error) => kernel.errors.push(error) };
  const first = new DeviceServer(tree, mount, settings);
  first.resume();
  const file = await kernel.open('big');
  const listing = await kernel.openFolder();
  await listing.next(96);
  const waiting = file.read(500 * KiB, 4096);
  const saved = JSON.parse(JSON.stringify(await first.pause()));

  // A change here needs a new version, and the old one must still be read.
  const [number, text] = [expect.any(Number), expect.any(String)];
  const held = { inode: number, lookups: 1, isStale: false };
  const entry = {
    kind: 'file',
    path: 'big',
    version: text,
    length: BIG.length,
    modifiedMs: number,
    identity: text,
  };
  expect([HANDOVER_VERSION, saved]).toEqual([
    1,
    {
      fileSystem: {
        nodes: {
          nextId: 3,
          nodes: [
            { ...held, id: 1, entry: { kind: 'folder', path: '', modifiedMs: 0 } },
            { ...held, id: 2, token: text, entry },
          ],
        },
        nextHandle: 3,
        files: [[1, 2, 0]],
        listings: [[2, Array(4).fill({ name: text, inode: number, isFolder: expect.any(Boolean) })]],
      },
      unanswered: [text],
      positions: [{ path: '', untilMs: number }],
    },
  ]);

  await using second = new DeviceServer(tree, mount, settings, saved);
  second.resume();
  const beside = file.read(100 * KiB, 4096);
  expect(await waiting).toEqual(BIG.subarray(500 * KiB, 504 * KiB));
  expect(await beside).toEqual(BIG.subarray(100 * KiB, 104 * KiB));
  expect((await listing.rest()).map(({ name }) => name)).toEqual(['other']);
  expect([(await kernel.lookUp('big')).node, (await kernel.lookUp('other')).node]).toEqual([2n, 3n]);
  await file.close();
  await expect(file.read(0, 1)).rejects.toThrow('ESTALE');
  expect(kernel.errors).toEqual([]);
});

it('a file that was handed over keeps its blocks when its name goes, though nobody has read it since', async () => {
  await using node = await openNode({ big: BIG }, {}, () => ({ revalidate: 'never' }));
  await using tree = new ShardFiles(node.shard);
  await using kernel = new FakeKernel(tree);
  // The device outlives the first server, as it does when another process has it too.
  const device = Object.fromEntries(
    ['listen', 'stopListening', 'send'].map((name) => [name, kernel[name].bind(kernel)]),
  );
  const mount = { path: '/nowhere', device: { ...device, close() {} }, unmount: async () => {}, leave() {} };
  const settings = { timeoutMs: 60_000, onError: (error) => kernel.errors.push(error) };
  const first = new DeviceServer(tree, mount, settings);
  first.resume();
  const file = await kernel.open('big');
  await file.read(0, BIG.length);
  await using second = new DeviceServer(tree, mount, settings, await first.pause());
  second.resume();
  await first.leave();
  node.put('big', 'other');
  await tree.refresh();
  await node.cache.idle();
  expect((await file.read(0, BIG.length)).equals(BIG)).toBe(true);
});
