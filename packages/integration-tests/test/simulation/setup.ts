import type { FileCacheOptions, ReadPolicy, ShardCacheOptions } from '@tierdir/cache';
import { QueryScope } from '@tierdir/cache';
import { Dice } from './dice.js';
import { UNIT_BYTES } from './machine/volume.js';

/**
 * - `cache`: two shards on objects that someone else overwrites, straight on the cache.
 * - `plain`: the same through `CompositeDirectory`.
 * - `committed`: a writer and its reader.
 * - `writers`: two writers, their engines and an operator. It has its own model, in `writers/`.
 * - `mounted`: the same, but one writer's files change only through a writable mount.
 */
export const SCENARIOS = ['cache', 'plain', 'committed', 'writers', 'mounted'] as const;
export type Scenario = (typeof SCENARIOS)[number];

export const hasTwoWriters = (scenario: Scenario): boolean =>
  scenario === 'writers' || scenario === 'mounted';

/** What stays the same for a whole schedule. */
export function chooseSetup(scenario: Scenario, dice: Dice) {
  return {
    scenario,
    /** Files are up to a dozen of these long. */
    blockBytes: dice.oneOf(16, 50, 200, 480),
    checksum: dice.oneOf('first-use', 'first-use', 'every-promotion', 'off'),
    writeBack: dice.oneOf(false, false, true, { maxStagedBytes: 200 }),
    /** Whether a plain shard also has a `localDir`, for files that its engine uploads. */
    uploads: scenario === 'plain' && dice.chance(0.4),
    remoteSlowness: dice.oneOf(1, 4, 16),
    diskSlowness: dice.oneOf(1, 4, 16),
    localWaitShare: dice.oneOf(0.05, 0.2, 0.6),
    coldShare: dice.oneOf(0, 0, 0.3, 0.3, 1),
    isSparse: dice.chance(0.7),
    maps: dice.chance(0.85),
    /** A quiet schedule keeps its cache long enough to fill it. */
    faultShare: dice.oneOf(0, 0.5, 1, 1),
    ...chooseWritersSetup(hasTwoWriters(scenario) ? dice : new Dice(0)),
  };
}

/** How often each kind of step in a `writers` schedule is carried out. */
function chooseWritersSetup(dice: Dice) {
  return {
    rivalShare: dice.oneOf(0.05, 0.3, 0.5, 0.5),
    engineShare: dice.oneOf(0, 0.5, 1, 1),
    keepLocalShare: dice.oneOf(0, 0.5, 1),
    localFaultShare: dice.oneOf(0, 0, 0.5, 1),
    rewindShare: dice.oneOf(0, 0, 1),
    volumeShare: dice.oneOf(0, 1),
  };
}

export type Setup = ReturnType<typeof chooseSetup>;

/** Settings so small that a few reads reach every limit. */
export function chooseCacheOptions({ checksum, blockBytes: usual }: Setup, dice: Dice) {
  const blockBytes = dice.chance(0.9) ? usual : 2 * usual;
  const sometimes = <T>(share: number, value: T): T | undefined => (dice.chance(share) ? value : undefined);
  const drives = dice.chance(0.03) ? [] : dice.oneOf(['/first'], ['/first'], ['/first', '/second']);
  return {
    dirs: drives.map((path) => ({
      path,
      maxBytes: dice.oneOf(4, 6, 7, 8, 10, 12, 16, 24, 200) * UNIT_BYTES,
    })),
    blockBytes,
    memory: {
      maxBytes: dice.oneOf(0, 1, 2, 2, 3, 4, 6, 40) * blockBytes,
      maxMappings: dice.oneOf(2, 100, 100),
      ttl: sometimes(0.2, 1000),
    },
    disk: {
      maxEntries: sometimes(0.15, 2 + dice.below(6)),
      lowWatermark: dice.oneOf(0.6, 0.97),
      ttl: sometimes(0.2, 2000),
      policy: dice.oneOf('lru', 'slru', 's3-fifo', 'two-random', 'largest-first'),
      neverEvict: dice.chance(0.05),
      checksum,
      writeQueueBytes: dice.oneOf(1, 3, 40, 40) * blockBytes,
      timeout: dice.oneOf(2000, 10_000),
      probeInterval: 1000,
      rescanInterval: dice.oneOf(1500, 3_600_000),
    },
    admission: { cacheOnWrite: dice.chance(0.9), exclude: sometimes(0.05, ['b']) },
    tiny: { maxBytes: dice.oneOf(0, 0, 600, 100_000), maxFileBytes: dice.oneOf(10, 4096) },
    fetch: {
      maxBytesInFlight: dice.oneOf(1, 4, 16, 32, 128) * blockBytes,
      maxRequests: dice.oneOf(1, 2, 4, 32),
      prefetch: dice.chance(0.85),
    },
  } satisfies FileCacheOptions;
}

export type CacheOptions = ReturnType<typeof chooseCacheOptions>;

export function chooseShardOptions({ blockBytes }: Setup, dice: Dice): ShardCacheOptions {
  const quota = {
    memoryBytes: dice.oneOf(1, 2, 9) * blockBytes,
    diskBytes: dice.oneOf(0.5, 1, 2, 9) * UNIT_BYTES,
  };
  return { neverEvict: dice.chance(0.1), quota: dice.chance(0.3) ? quota : {} };
}

export function chooseReadPolicy({ blockBytes }: Setup, dice: Dice): ReadPolicy {
  if (dice.chance(0.5)) return {};
  if (dice.chance(0.7)) return { context: dice.oneOf('random', 'random', 'sequential', 'merge', 'once') };
  const maxStoreBytes = 2 * blockBytes;
  return dice.oneOf(
    { useCache: false },
    { store: false },
    { maxStoreBytes },
    { query: new QueryScope({ maxStoreBytes }) },
  );
}
