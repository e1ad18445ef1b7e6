import { writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { KiB, MiB } from '@tierdir/base';
import { evictionPolicies } from '@tierdir/cache';
import { scratch } from '@tierdir/testing';
import { expect, it } from 'vitest';
import { costSeconds } from '../src/harness/remote-model.js';
import { simulateFixedBlocks } from '../src/traces/fixed-blocks.js';
import { indexBytes, loadTrace } from '../src/traces/lucene-trace.js';
import { hitRatio, loadBlockTrace } from '../src/traces/public-traces.js';

const trace = loadTrace('lucene-search');

// The seconds come from a simulation that was written independently of this one.
it.each([
  [64 * KiB, 142, 215],
  [256 * KiB, 52, 154],
  [1 * MiB, 20, 186],
  [4 * MiB, 11, 387],
  [8 * MiB, 9, 983],
])('costs fixed blocks of %i bytes at %i s with room and %i s without', (blockBytes, roomy, tight) => {
  const cost = (share) => costSeconds(simulateFixedBlocks(trace, blockBytes, indexBytes(trace) * share));
  expect([Math.round(cost(2)), Math.round(cost(1 / 4))]).toEqual([roomy, tight]);
});

it('reads both public formats, and scores a policy on them', () => {
  using folder = scratch();
  writeFileSync(folder.path('mixed.gz'), gzipSync('1 2 0 0\r\n1\n\n3\n2\n1\n'));
  const blocks = loadBlockTrace(folder.path(), 'mixed.gz');
  expect(blocks).toEqual([1, 2, 1, 3, 2, 1]);
  expect(hitRatio(blocks, 2, evictionPolicies.lru)).toBe(1 / 6);
  expect(hitRatio(blocks, 3, evictionPolicies.lru)).toBe(3 / 6);
});
