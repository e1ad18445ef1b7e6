import { type Clock, KiB, MiB, systemClock } from '@tierdir/base';
import {
  count,
  countBetween,
  flag,
  mustBe,
  oneOf,
  period,
  section,
  share,
  size,
  sizeBetween,
} from '@tierdir/base/options';
import { z } from 'zod';
import { CustomPolicy } from '../eviction/custom-policy.js';
import { evictionPolicies } from '../eviction/policies.js';
import type { EvictionPolicyFactory, EvictionPolicyName, IdPolicy } from '../eviction/policy.js';

export const MAX_PROCESSES = 1024;

const folderPath = z
  .string({ error: mustBe("a folder's path") })
  .refine((path) => path.trim() !== '' && !path.includes('\0'), { error: mustBe("a folder's path") })
  .refine((path) => !/^~(\/|$)/.test(path), {
    error: 'begins with ~, which only a shell expands: write the full path',
  });

const dir = z.preprocess(
  (value) => (typeof value === 'string' ? { path: value } : value),
  section({ path: folderPath, maxBytes: size.optional() }),
);

const glob = z.string({ error: mustBe('a glob') }).min(1, { error: mustBe('a glob') });

/** One that is mistyped in these ways would match nothing, and say nothing. */
const ruleGlob = z
  .string({ error: mustBe('a glob') })
  .trim()
  .min(1, { error: mustBe('a glob') })
  .refine((text) => !text.startsWith('!'), {
    error: 'cannot begin with "!": add a later rule that overrides this one',
  })
  .refine((text) => !/,(?![^{]*\})/.test(text), {
    error: 'has a comma: write several globs as a list, or in braces',
  });

const ruleGlobs = z.preprocess(
  (value) => (typeof value === 'string' ? [value] : value),
  z.array(ruleGlob, { error: mustBe('a glob, or a list of globs') }),
);

const shardRule = section({
  match: ruleGlobs,
  neverEvict: flag.optional(),
  quota: section({ memoryBytes: size.optional(), diskBytes: size.optional() }).optional(),
  keep: ruleGlobs.optional(),
});

const policyName = oneOf(Object.keys(evictionPolicies) as EvictionPolicyName[]);

const policy = z.unknown().transform((value, context): (() => IdPolicy) => {
  if (typeof value === 'function') return () => new CustomPolicy((value as EvictionPolicyFactory)());
  const { data: name, error } = policyName.safeParse(value);
  if (name) return evictionPolicies[name];
  for (const { message } of error?.issues ?? []) context.addIssue(message);
  return z.NEVER;
});

const clock = z.custom<Clock>(
  (value) => ['now', 'setTimer'].every((method) => typeof Object(value)[method] === 'function'),
  { error: mustBe('a Clock, with now() and setTimer()') },
);

/** Each of `FileCacheOptions` with its default, whether it comes from code, a file or a variable. */
export const cacheSchema = section({
  dirs: z.array(dir, { error: mustBe('a list of folders, such as ["./cache"]') }),
  blockBytes: sizeBetween(16, 64 * MiB).default(256 * KiB),
  processes: countBetween(1, MAX_PROCESSES).default(1),
  controlSocket: flag.default(true),
  memory: section({
    maxBytes: size.default(Infinity),
    maxShare: share.default(0.8),
    maxMappings: count(0).default(2 ** 20),
    ttl: period.default(Infinity),
    mapper: oneOf(['native', 'mmap-io', 'heap']).optional(),
  }).prefault({}),
  disk: section({
    maxBytes: size.default(Infinity),
    maxEntries: count(0).default(Infinity),
    maxUse: share.default(0.8),
    highWatermark: share.default(0.99),
    lowWatermark: share.optional(),
    ttl: period.default(Infinity),
    policy: policy.prefault('slru'),
    neverEvict: flag.default(false),
    checksum: oneOf(['off', 'first-use', 'every-promotion']).default('first-use'),
    writeQueueBytes: sizeBetween(0, 2 ** 40).default(64 * MiB),
    timeout: period.default(10_000),
    probeInterval: period.default(5000),
    rescanInterval: period.default(3_600_000),
  }).prefault({}),
  admission: section({
    exclude: z.array(glob, { error: mustBe('a list of globs, such as ["*.tmp"]') }).default([]),
    minFileBytes: size.default(0),
    maxFileBytes: size.default(Infinity),
    cacheOnWrite: flag.default(true),
  }).prefault({}),
  tiny: section({
    maxBytes: sizeBetween(0, 2 ** 40).default(16 * MiB),
    maxFileBytes: size.default(4 * KiB),
  }).prefault({}),
  fetch: section({
    maxBytesInFlight: sizeBetween(16, 2 ** 40).default(128 * MiB),
    maxRequests: count(1).default(64),
    prefetch: flag.default(true),
  }).prefault({}),
  shards: z
    .array(shardRule, {
      error: mustBe('a list of rules, such as [{ "match": "gold/*", "neverEvict": true }]'),
    })
    .default([]),
  clock: clock.default(() => systemClock),
});

export const shardSchema = section({
  sharesFetches: flag.optional(),
  neverEvict: flag.default(false),
  quota: section({ memoryBytes: size.default(Infinity), diskBytes: size.default(Infinity) }).prefault({}),
});
