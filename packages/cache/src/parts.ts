import { loadMapper, type Mapper } from '@tierdir/mmap';
import { Account } from './account.js';
import { Background } from './background.js';
import { BlockReader } from './disk/block-reader.js';
import { BlockWriter } from './disk/block-writer.js';
import { DiskTier } from './disk/disk-tier.js';
import type { Drive } from './disk/drive.js';
import { DriveSet } from './disk/drive-set.js';
import { Evictor } from './disk/evictor.js';
import { makeDrives } from './disk/make-drives.js';
import { Notes } from './disk/notes.js';
import { Scanner } from './disk/scanner.js';
import { WriteQueue } from './disk/write-queue.js';
import { FetchPlanner } from './fetch/fetch-planner.js';
import { fetchLimits } from './fetch/fetch-size.js';
import { Fetcher, type FetchListener } from './fetch/fetcher.js';
import { Transit } from './fetch/transit.js';
import type { Host } from './host.js';
import { Demoter } from './lifecycle/demoter.js';
import { LifecycleManager } from './lifecycle/lifecycle-manager.js';
import { UseLog } from './lifecycle/use-log.js';
import { Warmer } from './lifecycle/warmer.js';
import { MemoryTier } from './memory/memory-tier.js';
import { TinyStore } from './memory/tiny-store.js';
import type { CacheSettings } from './options/settings.js';
import { EventHub } from './stats/event-hub.js';
import { TierMap } from './tier-map.js';

/** The parts of one cache, wired together from the bottom up. It has no behaviour of its own. */
export class Parts {
  readonly background = new Background();
  readonly map = new TierMap(new Account(undefined));
  // Tier 1
  readonly memory: MemoryTier;
  readonly tiny: TinyStore;
  readonly uses: UseLog;
  // Tier 2
  readonly disk: DiskTier;
  readonly evictor: Evictor;
  readonly scanner: Scanner;
  readonly blockReader: BlockReader;
  readonly writeQueue: WriteQueue;
  readonly notes: Notes;
  // Tier 3
  readonly transit: Transit;
  readonly fetcher: Fetcher;
  readonly planner: FetchPlanner;
  // What moves blocks between them
  readonly lifecycle: LifecycleManager;
  readonly demoter: Demoter;
  readonly warmer: Warmer;
  readonly driveSet: DriveSet;

  static async assemble(settings: CacheSettings, host: Host): Promise<Parts> {
    const events = new EventHub();
    const { mapper, fallbackReason } = host.mapper
      ? { mapper: host.mapper, fallbackReason: undefined }
      : await loadMapper(settings.memory.mapper);
    return new Parts(
      settings,
      host,
      events,
      mapper,
      fallbackReason,
      await makeDrives(settings, host, events),
    );
  }

  private constructor(
    readonly settings: CacheSettings,
    readonly host: Host,
    readonly events: EventHub,
    readonly mapper: Mapper,
    readonly fallbackReason: string | undefined,
    drives: readonly Drive[],
  ) {
    const { background, map } = this;
    const { clock } = settings;
    this.memory = new MemoryTier(settings.memory, host, events);
    this.tiny = new TinyStore(settings.tiny);
    this.uses = new UseLog(this.memory, clock);

    const disk = new DiskTier(drives, this.memory, events, background);
    this.disk = disk;
    this.evictor = new Evictor(settings.disk, disk, this.uses, background, host.diskClock);
    this.scanner = new Scanner(map, disk, this.evictor, events);
    this.blockReader = new BlockReader(settings.disk.checksum, mapper, disk, events, background);
    const writer = new BlockWriter(disk, this.evictor, events, clock);
    this.writeQueue = new WriteQueue(settings.disk.writeQueueBytes, disk, writer, background, (block) =>
      this.transit.dropIfSpare(block),
    );
    this.notes = new Notes(map, disk, this.scanner, this.blockReader, writer, background);

    const limits = fetchLimits(settings);
    const listener: FetchListener = {
      arrived: (slot, bytes) => this.lifecycle.arrived(slot, bytes),
      freed: () => this.planner.followHints(),
    };
    this.transit = new Transit(clock);
    this.fetcher = new Fetcher(settings, limits.chunk, this.transit, listener, events, background);
    this.planner = new FetchPlanner(settings, limits, this.fetcher, this.transit, this.writeQueue, disk);

    this.lifecycle = new LifecycleManager(this);
    this.demoter = new Demoter(this);
    this.warmer = new Warmer(this);
    this.driveSet = new DriveSet(this);
  }
}
