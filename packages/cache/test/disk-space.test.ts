import { expect, test } from 'vitest';
import { spaceOf } from '../src/disk/node-disk.js';

test.each([
  ['ext4', { type: 0xef53, bsize: 4096 }, 4096],
  ['NFS', { type: 0x6969, bsize: 1 << 20 }, 1 << 20],
  ['ZFS', { type: 0x2fc12fc1, bsize: 128 << 10 }, 128 << 10],
  ['virtiofs', { type: 0x65735546, bsize: 1 << 20 }, 4096],
  ['FUSE, where Node reports frsize', { type: 0x65735546, bsize: 1 << 20, frsize: 512 }, 512],
])('the size of a drive on %s', (_, sizes, countedBytes) => {
  expect(spaceOf({ ...sizes, blocks: 100, bfree: 30, bavail: 20 })).toEqual({
    unitBytes: 4096,
    totalBytes: 90 * countedBytes,
    freeBytes: 20 * countedBytes,
  });
});
