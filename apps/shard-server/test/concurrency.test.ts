import { scratch } from '@tierdir/testing';
import { expect, test } from 'vitest';
import { Workload } from '../soak/workload.js';
import { isDeleted, NO_DELETIONS, withDeleted } from '../src/segment/deletions.js';
import { deletionsSince } from '../src/shard/shard-writer.js';
import { startServer } from './support/servers.js';

test('searches amid commits, merges and evictions never fail, and see whole states', {
  tags: 'long',
  timeout: 180_000,
}, async () => {
  using folder = scratch();
  const flags = [
    '--threads=2',
    '--block-size=4KiB',
    '--memory=64KiB',
    '--disk=512KiB',
    '--simulate-latency=1ms',
  ];
  await using server = await startServer(folder.path(), ...flags);
  await server.send('PUT', '/shards/busy');
  const workload = new Workload(server.send, 'busy', 400, 'concurrency');
  await workload.add(800);
  const { done, reads, wrong, failed } = workload;
  await workload.runUntil(
    () => failed.length > 0 || (done.searches >= 300 && done.merges >= 5 && done.deletes >= 20),
  );

  expect([wrong, failed, server.reports]).toEqual([[], [], []]);
  expect(Math.min(...Object.values(done), ...Object.values(reads))).toBeGreaterThan(0);
});

test('what is deleted while a merge runs stays deleted', () => {
  const kept = { name: 'kept', documents: 3, tokens: 30, deletions: withDeleted(NO_DELETIONS, [0], 10) };
  const emptied = { name: 'emptied', documents: 2, tokens: 7, deletions: NO_DELETIONS };
  const now = [{ ...kept, deletions: withDeleted(kept.deletions, [2], 12) }];
  const deletions = deletionsSince([kept, emptied], now, [Int32Array.of(-1, 1, 3), Int32Array.of(0, 2)]);
  expect(deletions).toMatchObject({ documents: 3, tokens: 19 });
  expect([0, 1, 2, 3].map((ordinal) => isDeleted(deletions, ordinal))).toEqual([true, false, true, true]);
});
