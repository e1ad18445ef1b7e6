import { existsSync } from 'node:fs';
import type { Abortable } from '@tierdir/base';
import { abortable, absolutePath, FolderLockedError, LocalIoError } from '@tierdir/base';
import { LegacyLayout } from '../../disk/legacy/legacy-layout.js';
import { type Coordination, FileCache } from '../../file-cache.js';
import { resolveOptions } from '../../options/resolve.js';
import type { CacheSettings } from '../../options/settings.js';
import type { CacheStats } from '../../stats/cache-stats.js';
import { type Jobs, jobsOf } from '../control/jobs.js';
import { RunningNode } from '../control/running-node.js';
import { Gate } from '../shares/gate.js';
import { readLimits, writeLimits } from '../shares/node-limits.js';
import { shareFolder, sharesIn } from '../shares/share-folders.js';
import { holdsOnlyOtherFiles } from './folder-contents.js';
import { asItIs, type GuestOptions, guestSettings, processesOf } from './guest-settings.js';
import { mergeStats } from './merge-stats.js';

const PATIENCE_MS = 60_000;

/** A cache on some of the folders: a running node's, or one that the command has opened. */
export interface FolderUser extends Jobs {
  /** That of a running node. */
  readonly pid?: number;
  /** Whether it stores only in free room, for want of the node's settings. */
  readonly evictsNothing?: boolean;
}

export type VisitOptions = GuestOptions & Coordination;

/** All the shares of some configured folders, running or stopped, for a command that looks after them. */
export class NodeFolders implements AsyncDisposable {
  /** At least one. Running nodes come first. */
  readonly users: FolderUser[] = [];
  readonly #opened: FileCache[] = [];
  #gate: Gate | undefined;

  private constructor(private readonly visit: VisitOptions) {}

  /** Stopped folders are opened with every limit lifted. @throws FolderLockedError, LocalIoError */
  static toLookAfter(visit: VisitOptions): Promise<NodeFolders> {
    return new NodeFolders(visit).#open(async (self, whole) => {
      const dirs = [];
      for (const dir of whole.dirs) {
        // Opening a mistyped folder, such as an index, would leave a cache's files in it.
        if (await holdsOnlyOtherFiles(dir.path))
          process.emitWarning(`${dir.path} holds no cache, so it is skipped`);
        else dirs.push(dir);
      }
      const folders = await self.#find({ ...whole, dirs }, (found) => found.every(({ node }) => node));
      self.users.push(...nodesOf(folders));
      // Each by itself: one cache would take the same block in two nodes' folders for a spare copy.
      for (const { path, node } of folders) if (!node) await self.#openAsItIs(whole, [path]);
      if (self.users.length === 0) await self.#openAsItIs(whole, []);
    });
  }

  /** Has a user for each share, and makes those that are missing. @throws FolderLockedError, LocalIoError */
  static toWarm(visit: VisitOptions): Promise<NodeFolders> {
    return new NodeFolders(visit).#open(async (self, whole) => {
      const stopped = async (found: readonly ShareFolder[]): Promise<number[]> =>
        Array.from({ length: await processesOf(whole) }, (_, at) => at).filter(
          (share) => !found.some((folder) => folder.share === share && folder.node),
        );
      const folders = await self.#find(whole, async (found) => (await stopped(found)).length === 0);
      self.users.push(...nodesOf(folders));
      for (const share of await stopped(folders)) await self.#openToWarm(share);
    });
  }

  async stats(options: Abortable): Promise<CacheStats> {
    return mergeStats(await Promise.all(this.users.map((user) => user.stats(options))));
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await Promise.all(this.#opened.map((cache) => cache.close()));
    await this.#gate?.[Symbol.asyncDispose]();
  }

  async #open(fill: (self: NodeFolders, whole: CacheSettings) => Promise<void>): Promise<NodeFolders> {
    try {
      await fill(this, resolveOptions(this.visit.options));
      return this;
    } catch (error) {
      await this[Symbol.asyncDispose]();
      throw error;
    }
  }

  /** Takes the gate unless running nodes are all that is needed, so that a job for those delays no start. */
  async #find(
    { dirs, disk }: CacheSettings,
    suffice: (found: ShareFolder[]) => boolean | Promise<boolean>,
  ): Promise<ShareFolder[]> {
    const { signal, onWait } = this.visit;
    const roots = dirs.map(({ path }) => path);
    const found = await findShareFolders(roots, { signal });
    if (await suffice(found)) return found;
    this.#gate = await Gate.enter(roots, {
      patienceMs: PATIENCE_MS,
      timeoutMs: disk.timeoutMs,
      signal,
      onWait,
    });
    // A node may have started meanwhile.
    return findShareFolders(roots, { signal });
  }

  async #openAsItIs(whole: CacheSettings, paths: readonly string[]): Promise<void> {
    const limits = paths[0] === undefined ? undefined : await readLimits(paths[0]);
    const dirs = paths.map((path) => ({ path, maxBytes: undefined }));
    const blockBytes = limits?.blockBytes ?? whole.blockBytes;
    const cache = await this.#start(
      asItIs({ ...whole, dirs, blockBytes, memory: { ...whole.memory, maxBytes: 0 } }),
    );
    // Until it is idle, the cache counts the holes in its files as used.
    const isMigrating = paths.some((path) => existsSync(new LegacyLayout(path).blocksFolder));
    await abortable(isMigrating ? scanned(cache) : cache.idle(), this.visit.signal);
    checkDrives(cache);
    const jobs = finishing(cache, this.visit);
    this.users.push({
      ...jobs,
      stats: async (job) => withBudget(await jobs.stats(job), limits?.maxBytes ?? Infinity),
    });
  }

  async #openToWarm(share: number): Promise<void> {
    const { settings, limits } = await guestSettings(this.visit, share, 'warm');
    const cache = await this.#start(settings);
    checkDrives(cache);
    for (const [at, { path }] of settings.dirs.entries()) {
      if (limits?.[at]) await writeLimits(path, limits[at]).catch(() => {});
    }
    this.users.push({ ...finishing(cache, this.visit), evictsNothing: !limits });
  }

  async #start(settings: CacheSettings): Promise<FileCache> {
    const cache = await FileCache.start(settings).catch(async (cause: unknown) => {
      if (!(cause instanceof FolderLockedError)) throw cause;
      const paths = settings.dirs.map(({ path }) => path);
      // Every release that has the socket also writes its limits.
      const isRecent = (await Promise.all(paths.map(readLimits))).some(Boolean);
      const why = isRecent
        ? 'the socket was deleted or could not be made (see its warnings), or it has "controlSocket" off, or is stopping'
        : 'it is of release 0.1.0, or cannot write to the folder';
      throw new FolderLockedError(
        `The cache in ${paths.join(', ')} is in use by another process that has no control socket: ${why}. Stop it first, or ask it instead (a server has /metrics)`,
        { cause },
      );
    });
    this.#opened.push(cache);
    return cache;
  }
}

/** Jobs that end only when the work they caused has. A running node may never be idle. */
function finishing(cache: FileCache, { shardJobs }: Coordination): Jobs {
  const jobs = jobsOf(cache, shardJobs?.(cache));
  const finish = async <T>(job: Promise<T>, { signal }: Abortable): Promise<T> => {
    const result = await job;
    await cache.idle({ signal });
    checkDrives(cache);
    return result;
  };
  return {
    ...jobs,
    prune: (options) => finish(jobs.prune(options), options),
    warm: (job) => finish(jobs.warm(job), job),
  };
}

/** Not `idle`, which would also wait for the migration of a whole folder. */
function scanned(cache: FileCache): Promise<void> {
  return new Promise((resolve) => {
    const check = (): unknown =>
      cache.stats().disk.drives.every(({ state }) => state !== 'scanning') && resolve();
    cache.on('drive', check);
    check();
  });
}

/** Reads do without a drive that fails, but a command about the drives must not report success. */
function checkDrives(cache: FileCache): void {
  const failed = cache.stats().disk.drives.find(({ state }) => state === 'offline');
  if (failed) throw new LocalIoError(`The cache folder ${failed.path} cannot be used: ${failed.reason}`);
}

/** The statistics of one folder, with the node's budget in place of the lifted one. */
function withBudget(stats: CacheStats, budgetBytes: number): CacheStats {
  const maxBytes = Math.min(stats.disk.maxBytes, budgetBytes);
  const drives = stats.disk.drives.map((drive) => ({ ...drive, maxBytes }));
  return { ...stats, disk: { ...stats.disk, maxBytes, drives } };
}

/** One share's folder on one drive. */
interface ShareFolder {
  readonly root: string;
  readonly share: number;
  readonly path: string;
  /** The node that answers there, if any. */
  readonly node: RunningNode | undefined;
}

/** Every share of the configured folders. It takes no lock. */
async function findShareFolders(roots: readonly string[], options: Abortable): Promise<ShareFolder[]> {
  const inRoot = async (root: string): Promise<ShareFolder[]> =>
    Promise.all(
      (await sharesIn(root)).map(async (share) => {
        const path = shareFolder(root, share);
        return { root, share, path, node: await RunningNode.find(path, options) };
      }),
    );
  return (await Promise.all(roots.map((root) => inRoot(absolutePath(root))))).flat();
}

/** A node with several drives counts once. */
function nodesOf(folders: readonly ShareFolder[]): RunningNode[] {
  return [...new Map(folders.flatMap(({ node }) => (node ? [[node.id, node] as const] : []))).values()];
}

export async function runningNodes(roots: readonly string[], options: Abortable): Promise<RunningNode[]> {
  return nodesOf(await findShareFolders(roots, options));
}
