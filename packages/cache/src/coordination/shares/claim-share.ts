/*
 * With `processes: N`, each configured folder has N shares. A share is an ordinary cache folder with one owner and
 * an Nth of the budget, so running processes need not talk to each other. They take turns only to start, at the
 * `Gate`. Whoever has it makes the shares that are not in use fit the budget, and then takes the first of them.
 */
import { endsWithin, FolderLockedError, messageOf, poll, systemClock } from '@tierdir/base';
import { planBudgets } from '../../disk/plan-drives.js';
import type { CacheSettings } from '../../options/settings.js';
import type { CacheStats } from '../../stats/cache-stats.js';
import { Gate, unlessFailing, type Waiting } from './gate.js';
import { type NodeLimits, readLimits } from './node-limits.js';
import { isLocked, removeShare, shareFolder, shareSettings, sharesIn } from './share-folders.js';

const COMMAND_PATIENCE_MS = 60_000;
/** The process before may be cutting a large cache down to its share. */
const SHARED_PATIENCE_MS = 10 * 60_000;
/** PM2's reload starts a new worker, and stops the old one some seconds later even if the new one is not ready. */
const FREE_SHARE_PATIENCE_MS = 10_000;
const RETRY_MS = 100;

type Started = AsyncDisposable & { idle(): Promise<void>; stats(): CacheStats };
type Start<Cache> = (share: CacheSettings) => Promise<Cache>;

/** One share's folder on one drive. */
interface Found {
  readonly share: number;
  readonly path: string;
  readonly isLocked: boolean;
  readonly limits: NodeLimits | undefined;
}

/** Starts a cache on the first free share, which is the likeliest to be warm. @throws FolderLockedError */
export async function claimShare<Cache extends Started>(
  settings: CacheSettings,
  waiting: Waiting,
  start: Start<Cache>,
): Promise<Cache> {
  let outcome = await claimNow(settings, waiting, start);
  if (outcome instanceof FolderLockedError && settings.processes > 1) {
    await poll({ ...waiting, intervalMs: RETRY_MS, timeoutMs: FREE_SHARE_PATIENCE_MS }, async () => {
      outcome = await claimNow(settings, waiting, start);
      return !(outcome instanceof FolderLockedError);
    });
  }
  if (outcome instanceof FolderLockedError) throw outcome;
  return outcome;
}

/** Returns the error if running processes are in the way, as one of them may soon stop. */
async function claimNow<Cache extends Started>(
  settings: CacheSettings,
  waiting: Waiting,
  start: Start<Cache>,
): Promise<Cache | FolderLockedError> {
  const { processes, dirs } = settings;
  const { timeoutMs } = settings.disk;
  const patienceMs = processes > 1 ? SHARED_PATIENCE_MS : COMMAND_PATIENCE_MS;
  const roots = dirs.map(({ path }) => path);
  await using gate = await Gate.enter(roots, { patienceMs, timeoutMs, ...waiting });
  return await takeFreeShare(settings, gate, start).catch((error: unknown) => {
    if (error instanceof FolderLockedError) return error;
    throw error;
  });
}

async function takeFreeShare<Cache extends Started>(
  settings: CacheSettings,
  { roots }: Gate,
  start: Start<Cache>,
): Promise<Cache> {
  const { processes, disk } = settings;
  const surveys = roots.map(async (root) => (await unlessFailing(survey(root), disk.timeoutMs)) ?? []);
  const found = (await Promise.all(surveys)).flat();
  const taken = new Set(found.filter((it) => it.isLocked).map(({ share }) => share));
  checkSameProcesses(found, processes);
  const share = Array.from({ length: processes }, (_, at) => at).find((at) => !taken.has(at));
  if (share === undefined) throw noneFree(found, processes);

  const free = found.filter(({ share }) => !taken.has(share));
  for (const { path } of free.filter(({ share }) => share >= processes)) {
    await removeShare(path).catch((error) =>
      process.emitWarning(`The unused share ${path} could not be deleted: ${messageOf(error)}`),
    );
  }
  // A lone process can evict while it serves. Others would fill their shares meanwhile, and pass the budget.
  if (processes > 1) {
    for (const other of new Set(free.map(({ share }) => share).filter((it) => it < processes))) {
      await cutDown(shareSettings(settings, other), free, start);
    }
  }
  return await start(shareSettings(settings, share));
}

async function survey(root: string): Promise<Found[]> {
  return Promise.all(
    (await sharesIn(root)).map(async (share) => {
      const path = shareFolder(root, share);
      return {
        share,
        path,
        isLocked: await isLocked(path).catch(() => false),
        limits: await readLimits(path),
      };
    }),
  );
}

/** Shares of two sizes could add up to more than the budget. */
function checkSameProcesses(found: readonly Found[], processes: number): void {
  for (const { share, path, isLocked, limits } of found) {
    const theirs = limits?.processes ?? (share === 0 ? 1 : Math.max(processes, share + 1));
    if (!isLocked || theirs === processes) continue;
    throw new FolderLockedError(
      `The cache folder ${path} is in use by another process, whose "processes" is ${theirs} and not ${processes}; stop all that use it before changing that`,
    );
  }
}

function noneFree(found: readonly Found[], processes: number): FolderLockedError {
  const path = found.find((it) => it.isLocked)?.path;
  return new FolderLockedError(
    processes === 1
      ? `The cache folder ${path} is in use by another process or cache; give each its own folder, or set "processes"`
      : `All ${processes} shares of the cache folder ${path} are in use by other processes; raise "processes", and count one more if a new worker must start before an old one stops`,
  );
}

/** Evicts a share down to its budget, unless it was filled under one that is no larger. */
async function cutDown(share: CacheSettings, found: readonly Found[], start: Start<Started>): Promise<void> {
  const budgets = await planBudgets(share);
  const mayBeOver = budgets.some(({ bytes, entries }, at) => {
    const folder = found.find(({ path }) => path === share.dirs[at]?.path);
    const { maxBytes, maxEntries } = folder?.limits ?? { maxBytes: Infinity, maxEntries: Infinity };
    return folder && (maxBytes > bytes || maxEntries > entries);
  });
  if (!mayBeOver) return;
  await using cache = await start({ ...share, controlSocket: false });
  // Being idle would take too long where a whole folder is migrated as well.
  const idle = cache.idle();
  const fits = (): boolean =>
    cache.stats().disk.drives.every((it) => it.state !== 'scanning' && it.usedBytes <= it.maxBytes);
  while (!(await endsWithin(systemClock, RETRY_MS, idle)) && !fits());
}
