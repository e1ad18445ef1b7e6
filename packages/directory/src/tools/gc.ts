// Why `gc` is safe beside a writer. Files are uploaded in a batch, whose name holds a random id and the number of the
// commit that it is for. A commit names only objects of its own batch and of the commit before it. So, where h is
// the newest commit:
//
// 1. An object for a commit up to h, which h does not name, will never be named again. It can be deleted, unless a
//    kept commit names it.
// 2. An object for a later commit may belong to a dead writer or to a slow one, and its age cannot tell which. One
//    more put-if-absent decides, the batch's verdict: a writer puts `keep` before it publishes, and `gc` puts `drop`
//    before it deletes. A writer that finds `drop` uploads again, and this time puts `keep` first.
// 3. A verdict is deleted only when a commit has its number. So after it puts `drop`, `gc` checks that the number is
//    still free.
//
// If a writer dies between `keep` and its manifest, its batch stays until the next commit.

import { type Clock, type Duration, systemClock } from '@tierdir/base';
import { check, count, duration, flag, lazySection, mustBe } from '@tierdir/base/options';
import type { ObjectInfo, UnfinishedUpload } from '@tierdir/remote';
import { z } from 'zod';
import { CommitLog, type CommitRef } from '../commits/commit-log.js';
import { batchOf, commitNumberOf, sha256Of } from '../commits/layout.js';
import { PointerWriter } from '../commits/pointer.js';
import { progressFields } from '../option-fields.js';
import { type ProgressOptions, totalLength } from '../progress.js';
import type { Remote } from '../remote-argument.js';
import { withRemote } from '../remote-argument.js';
import { dropAbandonedBatches } from './abandoned-batches.js';
import { type Inventory, takeInventory } from './inventory.js';
import { removeInOrder } from './removal.js';
import { trimRecording } from './stored-recording.js';

const HOUR_MS = 3_600_000;
const DEFAULT_KEEP_LAST = 10;

export interface GcOptions extends ProgressOptions {
  /** Keeps this many of the newest commits, at least 1. Default: 10, or 1 if `keepYoungerThan` is given. */
  readonly keepLast?: number | undefined;
  /** Also keeps the commits that are younger than this. */
  readonly keepYoungerThan?: Duration | undefined;
  /**
   * How long a commit stays whole after it was replaced, so that it can be read and restored, and how long an
   * object stays after its upload. Default: 1 day.
   */
  readonly grace?: Duration | undefined;
  /** Changes nothing, and reports what would go. */
  readonly dryRun?: boolean | undefined;
  /** @internal */
  readonly clock?: Clock | undefined;
}

export interface GcResult {
  /** All that stay. Oldest first, as are the next two lists. */
  readonly keptCommits: readonly number[];
  /** Those of them that stay only for the grace period. */
  readonly waitingCommits: readonly number[];
  readonly removedCommits: readonly number[];
  /** The objects that held files. */
  readonly removedObjects: number;
  /** In those objects and in the removed commits. */
  readonly removedBytes: number;
  readonly abortedUploads: number;
  /** Objects that stay only for the grace period or for a writer. */
  readonly waitingObjects: number;
}

const schema = lazySection(() => ({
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
}));

/**
 * Removes old commits, and the objects and unfinished uploads that no commit needs. It is safe beside a
 * writer with any grace period.
 * @throws CorruptDataError, UnsupportedFormatError if a manifest that it needs is unreadable; nothing
 * is removed
 */
export function gc(remote: Remote, options: GcOptions = {}): Promise<GcResult> {
  return withRemote(remote, async (store) => {
    const { keepLast, keepYoungerThan, grace, dryRun, clock = systemClock, signal } = check(schema, options);
    const nowMs = clock.now();
    const isInGrace = within(nowMs, grace);
    const log = new CommitLog(store);
    const rules = {
      keepLast: keepLast ?? (keepYoungerThan === undefined ? DEFAULT_KEEP_LAST : 1),
      isYoung: within(nowMs, keepYoungerThan ?? 0),
      isInGrace,
    };
    const found = await takeInventory(log, rules, { signal });
    const dropped = await dropAbandonedBatches(log, found, { isInGrace, dryRun, signal });
    const { objects, uploads, obsolete } = garbageIn(found, dropped, nowMs, grace);
    const { kept, waiting, expired } = found;
    // A reader without a listing starts at the pointer, so that must not be left at a commit that goes.
    if (!dryRun && found.newest) await new PointerWriter(log).mend({ signal });
    if (!dryRun) await removeInOrder(store, [expired.toReversed(), objects, obsolete], uploads, options);
    if (!dryRun && found.newest && log.recording) {
      const left = filesLeft(found, objects);
      await trimRecording(log, (id) => left.has(id), { signal });
    }
    const numbersOf = (refs: readonly CommitRef[]): number[] => refs.map(({ number }) => number).reverse();
    return {
      keptCommits: numbersOf([...kept, ...waiting]),
      waitingCommits: numbersOf(waiting),
      removedCommits: numbersOf(expired),
      removedObjects: objects.length,
      removedBytes: totalLength([...expired, ...objects]),
      abortedUploads: uploads.length,
      waitingObjects: found.unreferenced.length - objects.length,
    };
  });
}

interface Garbage {
  readonly objects: readonly ObjectInfo[];
  readonly uploads: readonly UnfinishedUpload[];
  /** Verdicts, holds and probes that are no longer needed. */
  readonly obsolete: readonly ObjectInfo[];
}

function garbageIn(found: Inventory, dropped: ReadonlySet<string>, nowMs: number, graceMs: number): Garbage {
  const isInGrace = within(nowMs, graceMs);
  // Only the commit that an object was uploaded for can be the first to refer to it.
  const isDecided = (key: string): boolean =>
    (batchOf(key)?.number ?? commitNumberOf(key) ?? Infinity) <= (found.newest?.number ?? 0);
  const isDead = (key: string, timeMs: number): boolean =>
    dropped.has(batchOf(key)?.batch ?? '') || (isDecided(key) && !isInGrace(timeMs));
  // An upload outside a batch has no verdict to protect it. It is small, so after an hour it is surely abandoned.
  const mayBeLive = within(nowMs, Math.max(graceMs, HOUR_MS));
  return {
    objects: found.unreferenced.filter(
      ({ key, modifiedMs }) => isDead(key, modifiedMs) && !found.isHeld(key),
    ),
    uploads: found.uploads.filter(({ key, startedMs }) => {
      // It may be a repair.
      if (found.referenced.has(key)) return !mayBeLive(startedMs);
      return isDead(key, startedMs) || (!batchOf(key) && !mayBeLive(startedMs));
    }),
    obsolete: [
      ...found.verdicts.filter(({ key }) => isDecided(key)),
      ...found.expiredHolds,
      ...found.races.filter(({ modifiedMs }) => !mayBeLive(modifiedMs)),
    ],
  };
}

/** The SHA-256 of each file that stays in the remote. */
function filesLeft({ referenced, unreferenced }: Inventory, removed: readonly ObjectInfo[]): Set<string> {
  const gone = new Set(removed);
  const waiting = unreferenced.filter((object) => !gone.has(object)).map(({ key }) => key);
  return new Set([...referenced, ...waiting].map(sha256Of));
}

/** A span of 0 contains no time, not even one from a clock that is ahead of ours. */
function within(nowMs: number, spanMs: number): (timeMs: number) => boolean {
  return (timeMs) => spanMs > 0 && nowMs - timeMs < spanMs;
}
