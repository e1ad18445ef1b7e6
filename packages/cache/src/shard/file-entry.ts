import { type Abortable, ClosedError, inContext, LinkedAbort } from '@tierdir/base';
import type { ByteRange, ByteSource } from '../byte-source.js';
import type { FetchPlanner } from '../fetch/fetch-planner.js';
import type { Fetcher } from '../fetch/fetcher.js';
import type { ReadBuffer } from '../fetch/read-buffer.js';
import { Admission, admitsFile } from '../files/admission.js';
import type { CachedFile, FileRef } from '../files/cached-file.js';
import { fileIdOf } from '../files/file-id.js';
import { privateFile } from '../files/file-table.js';
import { OpenFile } from '../files/open-file.js';
import type { ShardUsage } from '../files/shard-usage.js';
import type { BlockKeeper } from '../lifecycle/block-keeper.js';
import type { KernelHits } from '../lifecycle/kernel-hits.js';
import type { Loans } from '../lifecycle/loans.js';
import type { Ownership } from '../lifecycle/ownership.js';
import type { WarmBudget, Warmer } from '../lifecycle/warmer.js';
import type { TinyStore } from '../memory/tiny-store.js';
import type { CacheSettings } from '../options/settings.js';
import type { ReadPolicy } from '../read-policy.js';
import type { CacheEntry, Excerpt, RemoteFile, WarmOptions } from '../shard-contract.js';
import type { Tier } from '../stats/cache-stats.js';
import type { FileReport } from '../stats/file-report.js';
import { CachedSource, type ReadPath } from './cached-source.js';

/** What an entry uses of the cache, besides the path of its reads. */
export interface EntryServices {
  readonly settings: Pick<CacheSettings, 'blockBytes' | 'admission'>;
  readonly readPath: ReadPath;
  readonly ownership: Ownership;
  readonly warmer: Warmer;
  readonly kernel: Pick<KernelHits, 'opened' | 'closed'>;
  readonly report: FileReport;
  readonly tiny: Pick<TinyStore, 'seed' | 'has' | 'holds' | 'find'>;
  readonly keeper: Pick<BlockKeeper, 'occupancy' | 'store'>;
  readonly planner: Pick<FetchPlanner, 'hint' | 'dropHints'>;
  readonly fetcher: Pick<Fetcher, 'reasonFor' | 'wait' | 'cancelWhere'>;
  readonly readBuffer: Pick<ReadBuffer, 'dropWhere' | 'release'>;
  readonly loans: Pick<Loans, 'recallFrom'>;
}

/** One shard's reference to one file. It lasts until it is released and its last source is closed. */
export class FileEntry implements CacheEntry, FileRef {
  readonly #file: CachedFile;
  /** How to end each open source, warm-up and adoption. */
  readonly #users = new Set<() => void>();
  #isReleased = false;

  constructor(
    private readonly services: EntryServices,
    readonly shard: ShardUsage,
    public name: string,
    private readonly remote: RemoteFile,
    private readonly onGone: () => void,
  ) {
    // The block size is part of the id, so blocks of another size are never met, and age out.
    const { storeId, key, version, length } = remote;
    this.#file = services.ownership.addRef(
      fileIdOf(storeId, key, version, length, services.settings.blockBytes),
      this,
    );
  }

  open(policy: ReadPolicy = {}): ByteSource {
    const open = this.#openFile(policy);
    const close = (): void => source.close();
    const source = new CachedSource(this.services.readPath, open, () => this.#end(open, close));
    this.#users.add(close);
    if (open.admission.kernel) this.services.kernel.opened(open);
    this.#prefetchEnds(open);
    return source;
  }

  confirm(policy: ReadPolicy, options: Abortable): Promise<boolean> {
    const { fetcher, keeper } = this.services;
    const confirm = async (open: OpenFile, signal: AbortSignal): Promise<boolean> => {
      const isFetching = (): boolean => fetcher.reasonFor(this.#file, 0) !== undefined;
      // An earlier request says nothing about now, and a block that cannot be kept would be fetched twice.
      if (isFetching() || keeper.occupancy(this.shard).capacity < 1) return false;
      this.#prefetchEnds(open);
      return isFetching() && fetcher.wait(open.block(0), signal, () => {});
    };
    return this.#during(options, confirm, policy);
  }

  adopt(read: RemoteFile['read'], options: Abortable = {}): Promise<void> {
    return this.#during(options, (open, signal) => this.services.warmer.adopt(open, read, signal));
  }

  warm(options: WarmOptions = {}): Promise<number> {
    const { warmer } = this.services;
    const { length } = this.remote;
    const { ranges = [{ offset: 0, length }], budget = warmer.budgetFor(this.shard) } = options;
    return this.#during(options, (open, signal) => {
      const inFile = ranges.filter((range) => range.offset >= 0 && range.offset < length);
      const runs = inFile.map((range) =>
        open.runOf(range.offset, Math.min(range.length, length - range.offset)),
      );
      return warmer.warm(open, runs, budget as WarmBudget, signal);
    });
  }

  seed(excerpts: readonly Excerpt[]): void {
    if (!this.#isReleased) this.services.tiny.seed(this.#file, excerpts);
  }

  /** A small file that only its inputs still hold is in no working set that another process would get. */
  storeIfOrphaned(): void {
    const { settings, tiny, keeper } = this.services;
    const { length } = this.remote;
    if (!this.#isReleased || length > settings.blockBytes) return;
    const bytes = admitsFile(settings.admission, this.name, length) && tiny.find(this.#file, 0, length);
    if (bytes) keeper.store({ file: this.#file, index: 0, length }, bytes);
  }

  locate(): Tier[] {
    return this.services.report.tiers(this.#file, this.remote.length);
  }

  missingBytes(ranges: readonly ByteRange[]): Promise<number> {
    const { tiny, report } = this.services;
    return report.missingBytes(
      this.#file,
      ranges.filter(({ offset, length }) => !tiny.holds(this.#file, offset, length)),
    );
  }

  usedRanges(): Array<ByteRange & { readonly lastUsedMs: number }> {
    return this.services.report.usedRanges(this.#file);
  }

  release(): void {
    if (this.#isReleased) return;
    this.#isReleased = true;
    this.#removeRefIfUnused();
  }

  discard(): void {
    if (!this.#isReleased) this.#file.markDeleted();
    this.release();
  }

  /** Ends the reference and everything that uses it. */
  close(): void {
    for (const end of this.#users) end();
    this.release();
  }

  /** Index formats keep their table of contents at one end or the other. */
  #prefetchEnds(open: OpenFile): void {
    const { planner, tiny } = this.services;
    if (!open.admission.storesFreely || open.blockCount === 0 || tiny.has(this.#file)) return;
    const last = open.blockCount - 1;
    planner.hint(open, { first: 0, end: last === 1 ? 2 : 1 });
    if (last > 1) planner.hint(open, { first: last, end: last + 1 });
  }

  #openFile(policy: ReadPolicy): OpenFile {
    const { shard, name, remote } = this;
    const { admission: rules, blockBytes } = this.services.settings;
    const place = { shard: shard.name, file: name };
    if (this.#isReleased) throw new ClosedError('The file, its shard or the cache has been closed', place);
    try {
      const admission = new Admission(policy, admitsFile(rules, name, remote.length));
      const file = admission.usesCache ? this.#file : privateFile(this.#file.id, shard);
      return new OpenFile(file, remote, name, shard, admission, blockBytes);
    } catch (error) {
      throw inContext(error, place);
    }
  }

  /** Runs a task as a user of the reference, until it ends, its caller aborts, or the shard closes. */
  async #during<T>(
    { signal }: Abortable,
    task: (open: OpenFile, signal: AbortSignal) => Promise<T>,
    policy: ReadPolicy = {},
  ): Promise<T> {
    signal?.throwIfAborted();
    const open = this.#openFile(policy);
    using stop = new LinkedAbort(signal);
    const close = (): void => {
      stop.abort(new ClosedError('The shard or the cache has been closed', open.place));
      this.#end(open, close);
    };
    this.#users.add(close);
    try {
      return await this.services.readPath.background.trackForCaller(task(open, stop.signal));
    } catch (error) {
      throw inContext(error, open.place);
    } finally {
      this.#end(open, close);
    }
  }

  #end(open: OpenFile, user: () => void): void {
    if (!this.#users.delete(user)) return;
    const { planner, readBuffer, fetcher, loans } = this.services;
    open.close();
    if (open.admission.kernel) this.services.kernel.closed(open);
    planner.dropHints(open);
    loans.recallFrom(open);
    readBuffer.release(open);
    // A prefetch that will be stored is still worth finishing.
    if (!open.admission.promotes) fetcher.cancelWhere((it) => it.open === open && !it.hasWaiters);
    this.#removeRefIfUnused();
  }

  #removeRefIfUnused(): void {
    if (!this.#isReleased || this.#users.size > 0) return;
    this.services.ownership.removeRef(this.#file, this);
    this.onGone();
  }
}
