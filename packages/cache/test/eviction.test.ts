import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { seededRandom } from '@tierdir/testing';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Lru } from '../src/eviction/lru.js';
import { evictionPolicies } from '../src/eviction/policies.js';

const range = (from, count) => Array.from({ length: count }, (_, i) => from + i);

/** A cache of `capacity` equal blocks. A block that comes back has a new key, as in the real one. */
function simulate(name, capacity) {
  const policy = evictionPolicies[name]();
  const keys = new Map();
  const isHit = (id) => {
    if (keys.has(id)) {
      policy.touch(keys.get(id));
      return true;
    }
    if (keys.size === capacity) keys.delete(policy.evict().id);
    keys.set(id, { id });
    policy.add(keys.get(id), 100, id);
    return false;
  };
  return { hitRate: (ids) => ids.filter(isHit).length / ids.length };
}

const steps = fc.array(
  fc.record({
    kind: fc.constantFrom('add', 'add', 'add', 'touch', 'touch', 'remove', 'evict'),
    pick: fc.nat(),
    bytes: fc.oneof(fc.constant(0), fc.nat(64 << 20)),
    fingerprint: fc.oneof(fc.nat(8), fc.integer()),
  }),
  { maxLength: 300, size: 'max' },
);

/** Runs random steps beside a list of the keys, least recently used first. */
function checkAgainstModel(name, checkVictim) {
  const holds = fc.property(steps, (schedule) => {
    const policy = evictionPolicies[name]();
    const held = [];
    const evict = () => {
      const victim = policy.evict();
      if (held.length === 0) return expect(victim).toBeUndefined();
      expect(held.includes(victim)).toBe(true);
      checkVictim?.(victim, held);
      held.splice(held.indexOf(victim), 1);
    };
    for (const { kind, pick, bytes, fingerprint } of schedule) {
      if (kind === 'evict') evict();
      else if (kind === 'add') {
        held.push({ bytes });
        policy.add(held.at(-1), bytes, fingerprint);
      } else if (held.length > 0) {
        const [key] = held.splice(pick % held.length, 1);
        policy[kind](key);
        if (kind === 'touch') held.push(key);
      }
    }
    for (let left = held.length; left >= 0; left--) evict();
  });
  fc.assert(holds, { seed: 3, numRuns: 60 });
}

describe.each(Object.keys(evictionPolicies))('%s', (name) => {
  test('evicts each key that it holds once, and no other', () => checkAgainstModel(name));

  test('takes back a key that it evicted', () => {
    const policy = evictionPolicies[name]();
    const key = {};
    for (let round = 0; round < 3; round++) {
      policy.add(key, 10, 7);
      policy.touch(key);
      expect(policy.evict()).toBe(key);
    }
    expect(policy.evict()).toBeUndefined();
  });

  test('favours the blocks in use', () => {
    const random = seededRandom(name);
    const skewed = range(0, 20_000).map((i) => (random() < 0.5 ? Math.floor(random() * 20) : 100 + i));
    // Half of the reads can hit. Evicting at random gives 0.43.
    expect(simulate(name, 200).hitRate(skewed)).toBeGreaterThan(0.48);
  });

  test('needs under 90 bytes for each of 200,000 keys, and holds on to none that left', async () => {
    const script = `
      import { evictionPolicies } from '${new URL('../dist/eviction/policies.js', import.meta.url)}';
      const used = () => { gc(); gc(); const { heapUsed, arrayBuffers } = process.memoryUsage(); return heapUsed + arrayBuffers; };
      const keys = Array.from({ length: 200_000 }, () => ({}));
      const before = used();
      const policy = evictionPolicies['${name}']();
      keys.forEach((key, i) => policy.add(key, 262_144, i));
      const bytesPerKey = (used() - before) / keys.length;
      const gone = [new WeakRef(keys[5]), new WeakRef(keys[6])];
      policy.remove(keys[5]);
      keys.length = 0;
      while (policy.evict());
      await new Promise(setImmediate);
      gc();
      console.log(JSON.stringify({ bytesPerKey, kept: gone.some((ref) => ref.deref()), last: policy.evict() }));`;
    const flags = ['--expose-gc', '--input-type=module', '-e', script];
    const { bytesPerKey, kept } = JSON.parse((await promisify(execFile)(process.execPath, flags)).stdout);
    expect(bytesPerKey).toBeLessThan(90);
    expect(kept).toBe(false);
  });
});

test('lru evicts exactly the least recently used', () => {
  checkAgainstModel('lru', (victim, held) => expect(victim).toBe(held[0]));
});

test('lru lists its keys oldest first', () => {
  const lru = new Lru();
  const [a, b, c] = [{ a: 1 }, { b: 1 }, { c: 1 }];
  for (const key of [a, b, c]) lru.add(key);
  lru.touch(a);
  expect([lru.size, ...lru.oldestFirst()]).toEqual([3, b, c, a]);
});

test('largest-first evicts the largest, and the least recently used among equals', () => {
  checkAgainstModel('largest-first', (victim, held) => {
    expect(Math.max(...held.map((key) => key.bytes))).toBeLessThanOrEqual(victim.bytes * 1.05);
    expect(victim).toBe(held.find((key) => key.bytes === victim.bytes));
  });
});

test('two-random never evicts the most recently used of several', () => {
  checkAgainstModel('two-random', (victim, held) =>
    expect(held.length > 1 && victim === held.at(-1)).toBe(false),
  );
});

test('two-random hits in a loop that defeats lru', () => {
  const loop = range(0, 10_000).map((i) => i % 110);
  expect(simulate('lru', 100).hitRate(loop)).toBe(0);
  expect(simulate('two-random', 100).hitRate(loop)).toBeGreaterThan(0.6);
});

test.each([
  ['slru', 1],
  ['s3-fifo', 1],
  ['lru', 0],
])('after a scan of ten times the cache, %s keeps a share of %d of the hot set', (name, share) => {
  const cache = simulate(name, 100);
  const hot = range(0, 70);
  cache.hitRate([...hot, ...hot, ...range(1000, 1000)]);
  expect(cache.hitRate(hot)).toBe(share);
});

test.each(['slru', 's3-fifo'])('%s lets a new hot set take over', (name) => {
  const cache = simulate(name, 100);
  const rounds = (ids) => range(0, 8).flatMap(() => ids.flatMap((id) => [id, id]));
  cache.hitRate([...rounds(range(0, 100)), ...rounds(range(500, 70))]);
  expect(cache.hitRate(range(500, 70))).toBe(1);
});

test.each([
  ['protects a block that comes back soon', 20, 1],
  ['forgets a block that left long ago', 3000, 0],
])('s3-fifo %s', (_, gap, rate) => {
  const cache = simulate('s3-fifo', 100);
  cache.hitRate([1, ...range(1000, 100 + gap), 1, ...range(10_000, 1000)]);
  expect(cache.hitRate([1])).toBe(rate);
});
