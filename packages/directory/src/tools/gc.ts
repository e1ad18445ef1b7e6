import {
  type Abortable,
  type Clock,
  type Duration,
  RemoteUnavailableError,
  systemClock,
} from '@tierdir/base';
import type { ObjectInfo, RemoteStore, UnfinishedUpload } from '@tierdir/remote';
import { z } from 'zod';
import { CommitLog } from '../commits/commit-log.js';
import { batchOf, commitNumberOf, DATA, HOLDS, holdKey, isOwnKey, isVerdict } from '../commits/layout.js';
import { idOf } from '../commits/lineage.js';
import { listObjects, readListed } from '../commits/objects.js';
import { decodeHoldList, encodeHoldList } from '../formats/hold-list.js';
import { unlessUnreadable } from '../formats/record.js';
import { randomId } from '../names.js';
import { check, count, duration, flag, mustBe, progressFields, section } from '../option-fields.js';
import { type ProgressOptions, totalLength } from '../progress.js';
import type { Remote } from '../remote-argument.js';
import { dropAbandonedBatches } from './abandoned-batches.js';
import { listOwnUploads, removeInOrder } from './removal.js';
import { planRetention, type Retention, type RetentionRules } from './retention.js';
import { withRemote } from './with-remote.js';

const HOUR_MS = 3_600_000;
const DEFAULT_KEEP_LAST = 10;
const MAX_SURVEYS = 8;

export interface GcOptions extends ProgressOptions {
  /** Keeps this many of the newest commits, at least 1. Default: 10, or 1 if `keepYoungerThan` is given. */
  readonly keepLast?: number | undefined;
  /** Also keeps the commits that are younger than this. */
  readonly keepYoungerThan?: Duration | undefined;
  /** How long an object stays after its upload, and after its last commit was replaced. Default: 1 day. */
  readonly grace?: Duration | undefined;
  /** Changes nothing, and reports what would go. */
  readonly dryRun?: boolean | undefined;
  readonly clock?: Clock | undefined;
}

export interface GcResult {
  /** Oldest first, as is `removedCommits`. */
  readonly keptCommits: readonly number[];
  readonly removedCommits: readonly number[];
  /** The objects that held files. */
  readonly removedObjects: number;
  /** In those objects and in the removed commits. */
  readonly removedBytes: number;
  readonly abortedUploads: number;
  /** Objects that no kept commit needs, and that stay for the grace period or for a writer. */
  readonly waitingObjects: number;
}

const schema = section({
  keepLast: count(1).optional(),
  keepYoungerThan: duration.optional(),
  grace: duration.default(24 * HOUR_MS),
  dryRun: flag.default(false),
  clock: z
    .custom<Clock>((value) => typeof (value as Clock | null)?.now === 'function', {
      error: mustBe('a Clock'),
    })
    .optional(),
  ...progressFields,
});

interface Survey extends Retention {
  readonly data: readonly ObjectInfo[];
  readonly uploads: readonly UnfinishedUpload[];
  readonly holds: readonly ObjectInfo[];
}

/**
 * Removes old commits, and the objects and unfinished uploads that no commit needs. It is safe beside a writer
 * with any grace period; docs/commits.md says why.
 * @throws CorruptDataError, UnsupportedFormatError if a manifest that it needs is unreadable; nothing is removed
 */
export function gc(remote: Remote, options: GcOptions = {}): Promise<GcResult> {
  return withRemote(remote, async (store) => {
    const { keepLast, keepYoungerThan, grace, dryRun, clock = systemClock, signal } = check(schema, options);
    const nowMs = clock.now();
    // No time at all is within 0, even one from a clock that is ahead of ours.
    const within = (spanMs: number) => (timeMs: number) => spanMs > 0 && nowMs - timeMs < spanMs;
    const isInGrace = within(grace);
    const log = new CommitLog(store);
    const rules = {
      keepLast: keepLast ?? (keepYoungerThan === undefined ? DEFAULT_KEEP_LAST : 1),
      isYoung: within(keepYoungerThan ?? 0),
      isInGrace,
    };
    const { newest, kept, expired, referenced, held, data, uploads, holds } = await survey(log, rules, {
      signal,
    });

    const decided = newest?.number ?? 0;
    const verdicts = data.filter(({ key }) => isVerdict(key));
    const needless = data.filter(({ key }) => !referenced.has(key) && !isVerdict(key));
    const activities = [
      ...needless.map(({ key, modifiedMs }) => ({ key, timeMs: modifiedMs })),
      ...uploads.map(({ key, startedMs }) => ({ key, timeMs: startedMs })),
    ];
    const dropped = await dropAbandonedBatches(log, activities, { decided, isInGrace, dryRun, signal });
    const isDecided = (key: string): boolean =>
      (batchOf(key)?.number ?? commitNumberOf(key) ?? Infinity) <= decided;
    const isDead = (key: string, timeMs: number): boolean =>
      dropped.has(batchOf(key)?.batch ?? '') || (isDecided(key) && !isInGrace(timeMs));

    const isHeld = await readHolds(
      store,
      holds.filter((hold) => isInGrace(hold.modifiedMs)),
      { signal },
    );
    const objects = needless.filter(
      ({ key, modifiedMs }) => isDead(key, modifiedMs) && !held.has(key) && !isHeld(key),
    );
    // The other small objects have no verdict to guard them, but none takes an hour to write.
    const mayBeLive = within(Math.max(grace, HOUR_MS));
    const aborted = uploads.filter(
      ({ key, startedMs }) => isDead(key, startedMs) || (!batchOf(key) && !mayBeLive(startedMs)),
    );

    if (!dryRun) {
      if (held.size > 0) await store.put(holdKey(randomId()), encodeHoldList(held), { signal });
      const spent = [
        ...verdicts.filter(({ key }) => isDecided(key)),
        ...holds.filter((hold) => !isInGrace(hold.modifiedMs)),
      ];
      await removeInOrder(store, [expired.toReversed(), objects, spent], aborted, options);
    }
    return {
      keptCommits: kept.map(({ number }) => number).reverse(),
      removedCommits: expired.map(({ number }) => number).reverse(),
      removedObjects: objects.length,
      removedBytes: totalLength([...expired, ...objects]),
      abortedUploads: aborted.length,
      waitingObjects: needless.length - objects.length,
    };
  });
}

/** Lists the layout, and then makes sure that the commit it took for the newest is part of the shard's history. */
async function survey(log: CommitLog, rules: RetentionRules, options: Abortable): Promise<Survey> {
  const { store } = log;
  const listOwn = async (prefix: string): Promise<ObjectInfo[]> =>
    (await listObjects(store, prefix, options)).filter(({ key }) => isOwnKey(key));
  for (let attempt = 0; attempt < MAX_SURVEYS; attempt++) {
    const retention = await planRetention(log, rules, options);
    if (!retention) continue;
    const [data, holds, uploads] = await Promise.all([
      listOwn(DATA),
      listOwn(HOLDS),
      listOwnUploads(store, options),
    ]);
    const { newest } = retention;
    const now = newest && (await log.withNewest((ref) => log.read(ref, options), options));
    if (!newest || (now && (await log.includes(now.manifest, idOf(newest), options)))) {
      return { ...retention, data, holds, uploads };
    }
  }
  throw new RemoteUnavailableError('The shard keeps changing faster than it can be listed');
}

/** A hold that cannot be read holds everything, until it expires. */
async function readHolds(
  store: RemoteStore,
  holds: readonly ObjectInfo[],
  options: Abortable,
): Promise<(key: string) => boolean> {
  const held = new Set<string>();
  for (const hold of holds) {
    const bytes = await readListed(store, hold, options);
    const keys = bytes ? unlessUnreadable(() => decodeHoldList(bytes)) : [];
    if (!keys) return () => true;
    for (const key of keys) held.add(key);
  }
  return (key) => held.has(key);
}
