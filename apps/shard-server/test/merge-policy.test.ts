import { expect, test } from 'vitest';
import { pickFullMerge, pickRoutineMerge } from '../src/shard/merge-policy.js';

const MiB = 1024 * 1024;
const segment = (bytes, deleted = 0) => ({
  format: 3,
  bytes,
  documents: 100,
  deletions: { documents: deleted },
});

test('routine merges keep the segments few, and rewrite each byte a few times only', () => {
  let segments = [];
  let rewrittenBytes = 0;
  for (let added = 0; added < 2000; added++) {
    segments.push(segment(MiB / 8));
    const picked = pickRoutineMerge(segments);
    const bytes = picked.reduce((sum, { bytes }) => sum + bytes, 0);
    if (bytes > 0) segments = [...segments.filter((other) => !picked.includes(other)), segment(bytes)];
    rewrittenBytes += bytes;
    expect(segments.length).toBeLessThan(32);
  }
  expect(rewrittenBytes / (250 * MiB)).toBeLessThan(4);
});

test('a segment that is mostly deleted is rewritten alone', () => {
  expect(pickRoutineMerge([segment(MiB, 50), segment(MiB, 51)])).toEqual([segment(MiB, 51)]);
});

test('a full merge takes what fits, then what has deletions, then nothing', () => {
  const large = segment(200 * MiB);
  expect(pickFullMerge([large, segment(100 * MiB), segment(MiB)])).toEqual([
    segment(MiB),
    segment(100 * MiB),
  ]);
  expect(pickFullMerge([large, segment(200 * MiB, 1)])).toEqual([segment(200 * MiB, 1)]);
  expect(pickFullMerge([large, large])).toEqual([]);
});
