/*
 * One cache folder. `Drive` wires its parts together:
 *
 *   what it holds    Catalog = BlockIndex + Ranking, over the slots of ../slots and the files of ../legacy
 *   reading          BlockReader, which verifies
 *   changing         WriteLoop, which alone runs BlockWriter, Evictor, Reclaimer and Mover; all write by SlotWriter
 *   its budget       SpaceTracker
 *   starting         FolderLock, then IndexLoader
 *   its health       DriveCircuitBreaker, which every operation passes, and DriveMonitor, which probes and rescans
 */
import type { Clock } from '@tierdir/base';
import type { FileViews } from '@tierdir/native';
import { type Background, visitGently } from '../../background.js';
import { oldestFirst } from '../../collections/oldest-first.js';
import type { Block } from '../../files/block.js';
import type { FileTable } from '../../files/file-table.js';
import type { BlockBuffer, BufferPool } from '../../memory/buffer-pool.js';
import type { CacheSettings } from '../../options/settings.js';
import type { DriveStats } from '../../stats/cache-stats.js';
import type { EventHub } from '../../stats/event-hub.js';
import type { Disk } from '../disk.js';
import { Layout } from '../format/layout.js';
import { LegacyFolder } from '../legacy/legacy-folder.js';
import { LegacyScanner } from '../legacy/legacy-scanner.js';
import type { Allotment } from '../placement.js';
import { BlockFiles } from '../slots/block-files.js';
import { Geometry } from '../slots/geometry.js';
import { BlockReader } from './block-reader.js';
import { BlockWriter, type WriterPeers } from './block-writer.js';
import { Catalog, type CatalogListener } from './catalog.js';
import type { DriveCircuitBreaker } from './circuit-breaker.js';
import { type BlockUsers, Evictor } from './evictor.js';
import { FolderLock } from './folder-lock.js';
import { IndexLoader } from './index-loader.js';
import { Mover } from './mover.js';
import { Ranking } from './ranking.js';
import { Reclaimer } from './reclaimer.js';
import { SlotWriter } from './slot-writer.js';
import { type Amount, SpaceTracker } from './space-tracker.js';
import { WriteLoop } from './write-loop.js';

/** What all the drives of a cache share. */
export interface DriveContext {
  readonly settings: Pick<CacheSettings, 'disk' | 'blockBytes' | 'clock'>;
  readonly disk: Disk;
  readonly diskClock: Clock;
  readonly mapFile: () => FileViews;
  readonly files: FileTable;
  readonly pool: BufferPool;
  readonly events: EventHub;
  readonly background: Background;
}

export type DriveListener = CatalogListener & WriterPeers & BlockUsers;

export class Drive {
  readonly path: string;
  /** Its share of new blocks, against the other drives'. */
  readonly weight: number;
  readonly layout: Layout;
  readonly lock: FolderLock;
  readonly geometry: Geometry;
  readonly space: SpaceTracker;
  readonly catalog: Catalog;
  readonly reader: BlockReader;
  readonly evictor: Evictor;
  readonly loop: WriteLoop;
  readonly loader: IndexLoader;
  readonly legacyScanner: LegacyScanner;
  readonly #context: DriveContext;
  readonly #blockFiles: BlockFiles;
  readonly #legacy: LegacyFolder;
  readonly #slotWriter: SlotWriter;
  readonly #writer: BlockWriter;

  constructor(
    readonly breaker: DriveCircuitBreaker,
    { weight, ...budget }: Allotment,
    context: DriveContext,
    listener: DriveListener,
  ) {
    const { settings, disk, events } = context;
    const wake = (): void => this.loop.wake();
    const layout = new Layout(breaker.path);
    const geometry = new Geometry(settings.blockBytes);
    const blockFiles = new BlockFiles(layout, geometry, context.mapFile, () => this.loop.onSpareSlot());
    const legacy = new LegacyFolder(disk, breaker, geometry, wake);
    const space = new SpaceTracker(budget, settings.disk.maxUse, geometry, [blockFiles, legacy]);
    const ranking = new Ranking(settings.disk.policy(), settings.disk.neverEvict, {
      usedMsOf: (entry): number => this.catalog.index.usedMsOf(entry),
      now: () => settings.clock.now(),
    });
    const catalog = new Catalog(ranking, context.files, blockFiles, legacy, listener);
    const reader = new BlockReader(settings.disk.checksum, catalog, legacy, disk, breaker, events);
    const slotWriter = new SlotWriter(blockFiles, catalog, disk, breaker);
    const evictor = new Evictor(settings.disk, catalog, space, blockFiles, listener);
    const writer = new BlockWriter(
      slotWriter,
      blockFiles,
      catalog,
      space,
      evictor,
      geometry,
      listener,
      settings.clock,
    );
    const mover = new Mover(catalog, reader, writer, slotWriter, context.pool, listener);
    const steps = {
      writer,
      evictor,
      mover,
      reclaimer: new Reclaimer(blockFiles, legacy, slotWriter, mover, geometry),
    };
    this.loop = new WriteLoop(steps, space, legacy, breaker, context.background, context.diskClock);
    this.loader = new IndexLoader(layout, blockFiles, catalog, disk, breaker);
    this.legacyScanner = new LegacyScanner(legacy, catalog, disk, breaker);
    this.lock = new FolderLock(layout, disk);
    this.path = breaker.path;
    this.weight = weight;
    this.layout = layout;
    this.geometry = geometry;
    this.space = space;
    this.catalog = catalog;
    this.reader = reader;
    this.evictor = evictor;
    this.#context = context;
    this.#blockFiles = blockFiles;
    this.#legacy = legacy;
    this.#slotWriter = slotWriter;
    this.#writer = writer;
    breaker.onChange(wake);
  }

  /** Whether it takes a block of this length, now or once it has been scanned. */
  canStore(length: number): boolean {
    const { state, isUsable } = this.breaker;
    if (state === 'scanning') return isUsable && this.space.couldFit(length, this.space.budget.bytes);
    return isUsable && state === 'online' && this.space.couldFit(length);
  }

  /** Those that have no slot yet. */
  get waitingBlocks(): Block[] {
    return this.#writer.waitingBlocks;
  }

  /**
   * What it can take, after the blocks that wait, and stay clear of eviction.
   * @param isKept the blocks will never be evicted, so they may have all the room that other such blocks leave
   */
  room(isKept: boolean): Amount {
    const { space, geometry, catalog } = this;
    const { waiting } = this.#writer;
    const { bytes, entries } = catalog.ranking.spared;
    const share = isKept ? 1 : this.#context.settings.disk.lowWatermark;
    const taken = isKept
      ? { bytes: geometry.fileBytes(bytes / (entries || 1), entries) + space.folderBytes, entries }
      : { bytes: space.neededBytes, entries: space.entries };
    return {
      bytes: share * space.maxBytes - taken.bytes - waiting.bytes,
      entries: Math.ceil(share * space.budget.entries) - taken.entries - waiting.entries,
    };
  }

  /** Resolves to whether the block was stored. The caller retains the file and the buffer until then. */
  write(block: Block, buffer: BlockBuffer): Promise<boolean> {
    this.loop.wake();
    return this.#writer.enqueue(block, buffer);
  }

  async measure(): Promise<void> {
    const { space, loop, breaker } = this;
    const { usedBytes } = space;
    const measured = await this.#context.disk.space(this.path);
    const isChanging = breaker.state === 'online' && (loop.isInStep || space.usedBytes !== usedBytes);
    space.measure(measured, isChanging);
  }

  /** Finds out whether the folder has anything to `load`. */
  async beginLoading(): Promise<boolean> {
    await this.legacyScanner.begin();
    return (await this.loader.begin()) || this.#legacy.exists;
  }

  /** Enters what the folder holds, and ranks it by age. */
  async load(signal: AbortSignal): Promise<void> {
    const { catalog } = this;
    await this.loader.load(signal);
    await this.legacyScanner.scan(signal);
    const byAge = await oldestFirst(catalog.index.entries(), (entry) => catalog.index.usedMsOf(entry));
    await visitGently(byAge, (entry) => catalog.index.has(entry) && catalog.rank(entry));
  }

  /** Compares the block files with what they should be. */
  checkFiles(): Promise<void> {
    return this.loop.exclusively(() => this.#slotWriter.checkFiles());
  }

  /** Has the times of the latest uses written to the index files, for the eviction order after a restart. */
  saveTimes(): void {
    for (const file of this.#blockFiles.all()) file.markTimesStale();
    this.loop.wake();
  }

  unmapUnused(): void {
    for (const { mappings } of this.#blockFiles.all()) mappings.unmapUnused();
  }

  /** For a drive that is offline: forgets its blocks and gives up its folder, whose files stay as they are. */
  unload(): Promise<void> {
    return this.loop.exclusively(async () => {
      const { catalog } = this;
      await visitGently(catalog.index.entries(), (entry) => catalog.remove(entry, 'lost'));
      const files = this.#blockFiles.all();
      for (const file of files) this.#blockFiles.remove(file);
      this.#legacy.reset();
      await this.#release(files);
    });
  }

  /** The catalog stays as it is, for the statistics. */
  close(): Promise<void> {
    this.breaker.close();
    this.lock.close();
    return this.#release(this.#blockFiles.all());
  }

  stats(): DriveStats {
    const { usedBytes, maxBytes } = this.space;
    const { state, failures } = this.breaker;
    const reason = this.breaker.reason ?? this.whyNoRoom();
    const isStoring = reason === undefined && (state === 'online' || state === 'scanning');
    const why = reason === undefined ? {} : { reason };
    return {
      path: this.path,
      state,
      isStoring,
      ...why,
      usedBytes,
      maxBytes,
      blocks: this.catalog.blocks,
      failures,
    };
  }

  /** Whether other files leave no room for a block on the file system, though the budget has some. */
  get isCrowdedOut(): boolean {
    const { blockBytes } = this.#context.settings;
    const { space } = this;
    return (
      this.breaker.state === 'online' &&
      space.couldFit(blockBytes, space.budget.bytes) &&
      !space.couldFit(blockBytes)
    );
  }

  whyNoRoom(): string | undefined {
    const { blockBytes, disk } = this.#context.settings;
    if (this.isCrowdedOut)
      return `other files fill over ${Math.round(100 * disk.maxUse)}% of its file system (disk.maxUse)`;
    const isTooSmall = !this.space.couldFit(blockBytes, this.space.budget.bytes);
    return isTooSmall
      ? 'its budget has no room for a whole block (disk.maxBytes, disk.maxEntries)'
      : undefined;
  }

  /** A slot that is still held, or an operation that hangs, puts off the closing. Nobody waits for that. */
  async #release(files: ReturnType<BlockFiles['all']>): Promise<void> {
    const isPutOff = this.breaker.isHung || files.some(({ slots }) => slots.isHeld);
    for (const file of files) file.retire();
    const released = this.lock.release(Promise.all(files.map((file) => file.close())));
    await this.breaker
      .withDeadline(() => Promise.all([released.folder, isPutOff || released.owner]))
      .catch(() => {});
  }
}
