import { type Abortable, abortable, InvalidNameError, repeat } from '@tierdir/base';
import { foldersAbove } from '../local/paths.js';
import { OWN_FOLDER, parentOf } from '../names.js';
import { folderKey } from './file-tree.js';
import { TreeFolder, type TreeParts } from './tree-folder.js';
import { UsedFolders } from './used-folders.js';

/** Beyond these, the least recently used go early. Shards that are in use do not count. */
const MAX_IDLE_SHARDS = 512;
const MAX_FOLDERS = 20_000;
/** The table is also swept after this many new folders, so that a walk of the whole tree stays within the limits. */
const FOLDERS_BETWEEN_SWEEPS = 128;
const MAX_SWEEP_MS = 10_000;
/** How many levels of a path are checked at once. */
const PARALLEL_LEVELS = 6;
/** A folder that has not answered may be a stalled shard, so the checks under it must leave connections for others. */
const MAX_CHECKS_BELOW = 8;
/** For this long after a listing, its folders can be looked up without a request, even if it has expired since. */
const SHOWN_MS = 2000;

interface Failure {
  readonly error: unknown;
}

/** The folders of a tree that have been asked for. It finds the shards on a path, and closes those that are idle. */
export class FolderTable {
  readonly parts: TreeParts;
  readonly #closeAfterMs: number;
  readonly #folders = new Map<string, TreeFolder>();
  readonly #background = new Set<Promise<unknown>>();
  readonly #stopSweeping: () => void;
  #added = 0;

  constructor(parts: Omit<TreeParts, 'inBackground' | 'used'>, closeAfterMs: number) {
    const used = new UsedFolders(parts.cache, parts.store);
    this.parts = { ...parts, used, inBackground: (work) => this.#track(work) };
    // An idle shard asks nothing, so it would stay offline after the outage.
    parts.events.on(({ type }) => {
      if (type === 'online') for (const folder of this.all()) folder.probe();
    });
    this.#closeAfterMs = closeAfterMs;
    this.#stopSweeping = repeat(parts.clock, Math.min(closeAfterMs / 2, MAX_SWEEP_MS), () => this.#sweep());
  }

  /** Counts as a use. @throws ClosedError */
  get(path: string): TreeFolder {
    this.parts.closed.throwIfAborted();
    let folder = this.#folders.get(path);
    if (!folder) {
      if (++this.#added % FOLDERS_BETWEEN_SWEEPS === 0) this.#sweep();
      folder = new TreeFolder(path, this.parts);
      this.#folders.set(path, folder);
    }
    folder.usedMs = this.parts.clock.now();
    return folder;
  }

  peek(path: string): TreeFolder | undefined {
    return this.#folders.get(path);
  }

  all(): TreeFolder[] {
    return [...this.#folders.values()];
  }

  /** A shard's is in its commit, so it is known if that has ever opened here. Other folders have one once they change. */
  timeOf(path: string): number {
    return this.parts.used.timeOf(path) || this.peek(path)?.changedMs || 0;
  }

  /** The innermost shard that is known at or above a path, or else the path's own folder. */
  ownerOf(path: string): TreeFolder | undefined {
    return this.peek(levelsOf(path).findLast((it) => this.peek(it)?.kind === 'shard') ?? path);
  }

  /** The innermost shard that is known at or above a folder, or else the first level whose check it waits for. */
  likelyShardAt(path: string): string {
    const known = levelsOf(path).flatMap((it) => this.peek(it) ?? []);
    const shard =
      known.findLast(({ kind }) => kind === 'shard') ?? known.find(({ kind, isIdle }) => !kind && !isIdle);
    return shard?.path ?? path;
  }

  /**
   * Whether a path is a folder outside any shard, without waiting for a request. So `ls -l` costs nothing for each
   * shard, and the folders on the way to a shard add no round trip.
   */
  isKnownFolder(path: string): boolean {
    const [folder, parent] = [this.peek(path), this.ownerOf(parentOf(path))];
    if (parent?.kind === 'shard' || parent?.contents.hasObjects || folder?.kind === 'missing') return false;
    const name = path.slice(folderKey(parentOf(path)).length);
    const isFresh = parent && (parent.listedForMs > 0 || this.parts.clock.now() < parent.shownMs + SHOWN_MS);
    if (isFresh && parent.contents.folders?.has(name)) return true;
    if (folder?.kind !== 'plain') return false;
    this.get(path).checkInBackground();
    return true;
  }

  /** The shards at or above a path, checked, from the outermost in. Nested ones are looked for only if they are asked for. */
  async *shardsAt(path: string, options: Abortable): AsyncGenerator<TreeFolder> {
    let shard = await this.#outermostShard(levelsOf(path), options);
    while (shard) {
      yield shard;
      if (shard.path === path) return;
      const nested = await shard.nestedShards(options);
      shard = await this.#outermostShard(
        levelsOf(path).filter((it) => nested.includes(it)),
        options,
      );
    }
  }

  /** A plain folder, listed. Call it after `shardsAt` has given none. */
  async listed(path: string, options: Abortable): Promise<TreeFolder | undefined> {
    if (this.peek(path)?.kind !== 'plain') return undefined;
    const folder = this.get(path);
    await folder.list(options);
    return folder;
  }

  /** The paths of the folders in a plain folder. */
  childrenOf(parent: TreeFolder): string[] {
    return [...(parent.contents.folders ?? [])]
      .map((name) => folderKey(parent.path) + name)
      .filter((child) => this.hasChild(parent, child));
  }

  /** Whether a plain folder's listing has that folder, and no later check has found it gone. */
  hasChild({ path, contents, listedForMs }: TreeFolder, childPath: string): boolean {
    if (!contents.folders?.has(childPath.slice(folderKey(path).length))) return false;
    const child = this.peek(childPath);
    return child?.kind !== 'missing' || child.checkedForMs < listedForMs;
  }

  /** Call it once the tree's signal has aborted. */
  async close(): Promise<void> {
    this.#stopSweeping();
    await Promise.all(this.all().map((folder) => folder.close()));
    await Promise.all(this.#background);
    await this.parts.used.saved;
  }

  /** A known shard needs no word from the folders above it. Otherwise they are all asked in one round trip. */
  async #outermostShard(levels: readonly string[], options: Abortable): Promise<TreeFolder | undefined> {
    const known = levels.find((path) => this.peek(path)?.kind === 'shard');
    if (known !== undefined) {
      const shard = this.get(known);
      await shard.check(options);
      if (shard.kind === 'shard') return shard;
    }
    let failure: Failure | undefined;
    for (let from = 0; from < levels.length; ) {
      const checks = this.#checkAtOnce(levels.slice(from, from + PARALLEL_LEVELS));
      from += checks.length;
      for (const { folder, outcome } of checks) {
        // Access may be granted to a shard, and not to the folders above it. So only the last failure counts.
        failure = await abortable(outcome, options.signal);
        if (folder.kind === 'shard') return folder;
      }
      const last = checks.at(-1)?.folder as TreeFolder;
      if (last.isUnanswered || last.kind === 'missing') break;
    }
    if (failure && !(failure.error instanceof InvalidNameError)) throw failure.error;
    return undefined;
  }

  /** Starts the checks of the first level, and of as many of those below it as may go ahead. */
  #checkAtOnce(
    levels: readonly string[],
  ): Array<{ folder: TreeFolder; outcome: Promise<Failure | undefined> }> {
    const started: TreeFolder[] = [];
    const checks = [];
    for (const path of levels) {
      const unanswered = started.filter((it) => it.isUnanswered);
      if (unanswered.some((it) => it.checksBelow >= MAX_CHECKS_BELOW)) break;
      const folder = this.get(path);
      const charged = folder.isIdle ? unanswered : [];
      for (const above of charged) above.checksBelow++;
      const outcome = folder.check({}).then(
        () => undefined,
        (error: unknown) => ({ error }),
      );
      outcome.then(() => {
        for (const above of charged) above.checksBelow--;
      });
      started.push(folder);
      checks.push({ folder, outcome });
    }
    return checks;
  }

  #sweep(): void {
    const nowMs = this.parts.clock.now();
    const idle = this.all().filter((folder) => folder.isIdle && !folder.mustStayOpen);
    let open = 0;
    for (const [rank, folder] of idle.sort((a, b) => b.usedMs - a.usedMs).entries()) {
      const isUnused = nowMs - folder.usedMs >= this.#closeAfterMs;
      if (folder.openFiles && (isUnused || ++open > MAX_IDLE_SHARDS)) this.#track(folder.close());
      // Until its next check is due, a folder is kept for what it knows.
      const isSpent =
        isUnused && folder.checkedForMs === 0 && folder.listedForMs === 0 && folder.changedMs === 0;
      if (!folder.openFiles && (isSpent || rank >= MAX_FOLDERS)) this.#folders.delete(folder.path);
    }
  }

  #track(work: Promise<unknown>): void {
    const tracked: Promise<unknown> = work.catch(() => {}).then(() => this.#background.delete(tracked));
    this.#background.add(tracked);
  }
}

/** The root, and each folder down to the path. tierdir's own folder holds no shard. */
function levelsOf(path: string): string[] {
  const levels = path === '' ? [''] : ['', ...foldersAbove(path), path];
  const own = levels.findIndex((it) => it.endsWith(`/${OWN_FOLDER}`));
  return own < 0 ? levels : levels.slice(0, own);
}
