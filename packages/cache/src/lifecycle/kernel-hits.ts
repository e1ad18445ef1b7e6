import type { Clock } from '@tierdir/base';
import { type Background, visitGently } from '../background.js';
import type { DiskTier } from '../disk/disk-tier.js';
import { IN_USE_MS } from '../disk/drive/use-order.js';
import type { Block } from '../files/block.js';
import type { CachedFile } from '../files/cached-file.js';
import type { OpenFile } from '../files/open-file.js';
import type { RemoteFile } from '../shard-contract.js';
import type { ReadHistory } from './read-history.js';

/** Time is counted in rounds, in each of which the drives take in this share of their budgets. */
const ROUND_SHARE = 1 / 16;
/** A file that the kernel has not asked about for this long is silent. */
const SILENT_ROUNDS = 2;
/** A file that has been fetched from in this many rounds has outgrown the cache, which turns over in about as many. */
const OUTGROWN_ROUNDS = 16;
/** A block that has been seen in use again is safe for at least this long. */
const ROUNDS_BETWEEN_SAMPLES = 8;
/** Crediting a file visits its blocks, so a program that keeps opening it must not cause that each time. */
const CREDIT_INTERVAL_MS = 1000;
/** The last reads that the cache saw of a file that was open for longer say little of when it was last used. */
const LONG_OPEN_MS = 60_000;

/** What the kernel has read of one object. */
interface KernelCopy {
  /** Where its blocks are. */
  readonly files: Set<CachedFile>;
  /** Each open input, and whether it has been read from. */
  readonly inputs: Map<OpenFile, boolean>;
  /** Whether the kernel has been given anything since it was last told to drop it. */
  hasPages: boolean;
  nextSampleRound: number;
  /** In how many rounds the kernel has read a block that was new to the node, and the last of them. */
  fetchRounds: number;
  lastFetchRound: number;
  lastFetchMs: number;
  /** After this long without such a read, `fetchRounds` starts again. */
  patienceMs: number;
  openedMs: number;
  sampledMs: number;
  creditedMs: number;
}

function needsStandIn(
  { hasPages, fetchRounds, lastFetchMs, patienceMs }: KernelCopy,
  nowMs: number,
): boolean {
  return hasPages && (fetchRounds < OUTGROWN_ROUNDS || nowMs - lastFetchMs >= patienceMs);
}

/** A file whose use has not shrunk pays for each sample with its fetches, so it gets them ever more rarely. */
function countFetch(copy: KernelCopy, round: number, nowMs: number): void {
  if (nowMs - copy.lastFetchMs >= copy.patienceMs) {
    if (copy.fetchRounds >= OUTGROWN_ROUNDS) copy.patienceMs *= 2;
    copy.fetchRounds = 0;
  }
  if (copy.lastFetchRound !== round) copy.fetchRounds++;
  copy.lastFetchRound = round;
  copy.lastFetchMs = nowMs;
}

/**
 * Stands in for the hits that the kernel hides. It keeps what it reads from a mount, so the cache sees only first reads,
 * and the busiest blocks look unused.
 *
 * - A file that is opened and closed without a read was served by the kernel, so its blocks count as used again.
 * - If a file stays open and silent while the cache turns over, the kernel is told to drop its pages. It then asks
 *   again for those that are in use.
 *
 * Neither is done while a file keeps being fetched from. The policy sees enough of its reads, and the kernel may have
 * the node's only copy of its pages.
 *
 * The blocks of a file that was open for long count as in use until it was closed, which is what the next run finds.
 */
export class KernelHits {
  readonly #copies = new WeakMap<RemoteFile, KernelCopy>();
  readonly #copyOfFile = new WeakMap<CachedFile, KernelCopy>();
  readonly #open = new Set<KernelCopy>();
  #round = 0;
  #storedBytes = 0;

  constructor(
    private readonly tier: Pick<DiskTier, 'drives'>,
    private readonly history: Pick<ReadHistory, 'wasRead'>,
    private readonly flushAccesses: () => void,
    private readonly background: Background,
    private readonly clock: Clock,
  ) {}

  opened(open: OpenFile): void {
    const copy = this.#copies.get(open.remote) ?? {
      files: new Set(),
      inputs: new Map(),
      hasPages: false,
      nextSampleRound: 0,
      fetchRounds: 0,
      lastFetchRound: -1,
      lastFetchMs: -Infinity,
      patienceMs: IN_USE_MS,
      openedMs: 0,
      sampledMs: -Infinity,
      creditedMs: -Infinity,
    };
    this.#copies.set(open.remote, copy);
    if (copy.inputs.size === 0) copy.openedMs = this.clock.now();
    copy.inputs.set(open, false);
    this.#open.add(copy);
  }

  served(block: Block, open: OpenFile): void {
    const copy = this.#copies.get(open.remote);
    if (!copy) return;
    for (const input of copy.inputs.keys())
      if (input.admission === open.admission) copy.inputs.set(input, true);
    copy.files.add(block.file);
    this.#copyOfFile.set(block.file, copy);
    copy.hasPages = true;
    copy.nextSampleRound = Math.max(copy.nextSampleRound, this.#round + SILENT_ROUNDS);
    if (!this.history.wasRead(block.file, block.index)) countFetch(copy, this.#round, this.clock.now());
  }

  closed(open: OpenFile): void {
    const copy = this.#copies.get(open.remote);
    const wasRead = copy?.inputs.get(open);
    if (!copy?.inputs.delete(open)) return;
    if (copy.inputs.size === 0) this.#open.delete(copy);
    const nowMs = this.clock.now();
    const isNewUse = !wasRead && needsStandIn(copy, nowMs) && nowMs - copy.creditedMs >= CREDIT_INTERVAL_MS;
    const wasInUse = copy.inputs.size === 0 && copy.hasPages && nowMs - copy.openedMs >= LONG_OPEN_MS;
    if (!isNewUse && !wasInUse) return;
    copy.creditedMs = nowMs;
    for (const file of copy.files) this.background.track(this.#credit(file, isNewUse));
  }

  /** Counts what the kernel may be serving as in use now, for the process that takes the folders over. */
  async creditOpen(): Promise<void> {
    for (const { hasPages, files } of [...this.#open])
      for (const file of hasPages ? files : []) await this.#credit(file, false);
  }

  /** Whether the kernel may be serving a block to a program that has its file open. */
  mayServe({ file, index }: Block): boolean {
    const copy = this.#copyOfFile.get(file);
    if (!copy?.inputs.size || !this.history.wasRead(file, index)) return false;
    // After a sample, the program needs time to show what it still uses.
    return copy.hasPages || this.clock.now() - copy.sampledMs < IN_USE_MS;
  }

  /** Follows each block that a drive takes in. */
  stored({ length }: Block): void {
    if (this.#open.size === 0) return;
    const total = (kind: 'maxBytes' | 'neededBytes'): number =>
      this.tier.drives.reduce((sum, { space }) => sum + space[kind], 0);
    this.#storedBytes += length;
    if (this.#storedBytes < ROUND_SHARE * total('maxBytes')) return;
    this.#storedBytes = 0;
    this.#round++;
    if (total('neededBytes') < total('maxBytes') / 2) return;
    const nowMs = this.clock.now();
    for (const copy of this.#open) {
      if (!needsStandIn(copy, nowMs) || copy.nextSampleRound > this.#round) continue;
      copy.hasPages = false;
      copy.sampledMs = nowMs;
      copy.nextSampleRound = this.#round + ROUNDS_BETWEEN_SAMPLES;
      const [input] = copy.inputs.keys();
      input?.admission.kernel?.dropPages();
    }
  }

  /** Counts a use of each block that has been read. */
  async #credit(file: CachedFile, isNewUse: boolean): Promise<void> {
    this.flushAccesses();
    for (const { catalog } of this.tier.drives) {
      const { index } = catalog;
      await visitGently(index.entriesOf(file.number), (entry) => {
        if (index.fileOf(entry) === file.number && this.history.wasRead(file, index.indexOf(entry)))
          catalog.touch(entry, file, this.clock.now(), isNewUse);
      });
    }
  }
}
