import { MiB } from '@tierdir/base';
import { loadMapper, MappedFile } from '@tierdir/native';
import { Background } from './background.js';
import { DiskTier } from './disk/disk-tier.js';
import { MetadataStore } from './disk/metadata-store.js';
import { planDrives } from './disk/plan-drives.js';
import { WriteQueue } from './disk/write-queue.js';
import { FetchPlanner } from './fetch/fetch-planner.js';
import { fetchLimits } from './fetch/fetch-size.js';
import { Fetcher, type FetchListener } from './fetch/fetcher.js';
import { ReadBuffer } from './fetch/read-buffer.js';
import { FileTable } from './files/file-table.js';
import type { ShardUsage } from './files/shard-usage.js';
import type { Host } from './host.js';
import { AccessLog } from './lifecycle/access-log.js';
import { BlockKeeper } from './lifecycle/block-keeper.js';
import { Demoter } from './lifecycle/demoter.js';
import { DropBehind } from './lifecycle/drop-behind.js';
import { GuessRoom } from './lifecycle/guess-room.js';
import { KernelHits } from './lifecycle/kernel-hits.js';
import { LifecycleManager } from './lifecycle/lifecycle-manager.js';
import { Loans } from './lifecycle/loans.js';
import { Ownership } from './lifecycle/ownership.js';
import { Pins } from './lifecycle/pins.js';
import { Promoter } from './lifecycle/promoter.js';
import { Pruner } from './lifecycle/prune.js';
import { ReadHistory } from './lifecycle/read-history.js';
import { Warmer } from './lifecycle/warmer.js';
import { BufferPool } from './memory/buffer-pool.js';
import { MemoryTier } from './memory/memory-tier.js';
import { TinyStore } from './memory/tiny-store.js';
import type { CacheSettings } from './options/settings.js';
import { AttachedShard } from './shard/attached-shard.js';
import type { EntryServices } from './shard/file-entry.js';
import { EventHub } from './stats/event-hub.js';
import { FileReport } from './stats/file-report.js';
import { StatsReader } from './stats/snapshot.js';
import { TierMap } from './tier-map.js';

/** Pins that map more than this are not copied on closing. They keep the next cache from the slots instead. */
const MAX_PIN_COPY_BYTES = 256 * MiB;

/** What `FileCache` uses of its parts. */
export interface CacheCore {
  readonly files: FileTable;
  readonly events: EventHub;
  readonly background: Background;
  readonly disk: DiskTier;
  readonly pruner: Pruner;
  readonly stats: StatsReader;
  /** The open shards. */
  shards(): ShardUsage[];
  attach(usage: ShardUsage): AttachedShard;
  /** Brings the blocks' times of use up to date, for another process. */
  creditUses(): Promise<void>;
  /** Queues the writes of the open files that no other process could get without a fetch. */
  storeOrphans(): void;
  /** Waits for the start-up scan, and for the writes that are queued. */
  settled(): Promise<void>;
  start(): Promise<void>;
  stop(): Promise<void>;
}

/**
 * Makes the parts of one cache, from the bottom up. A part calls only those made before it. What it has to tell the
 * later ones it tells a listener, and all of those are here.
 */
export async function assemble(settings: CacheSettings, host: Host): Promise<CacheCore> {
  const { clock, blockBytes } = settings;
  const { mapper, fallbackReason } = host.mapper
    ? { mapper: host.mapper, fallbackReason: undefined }
    : await loadMapper(settings.memory.mapper);
  const events = new EventHub();
  const background = new Background();
  const files = new FileTable();
  const pool = new BufferPool(blockBytes);
  const history = new ReadHistory();
  const shards = new Set<AttachedShard>();

  // Tier 1
  const tiny = new TinyStore(settings.tiny);
  const memory: MemoryTier = new MemoryTier(
    settings.memory,
    (held) => host.availableMemoryBytes(held),
    clock,
    {
      entered: (block) => events.moved(block, map.onDisk(block) ? 'disk' : 'remote', 'memory'),
      left(block, reason) {
        events.moved(block, 'memory', map.onDisk(block) ? 'disk' : 'remote', reason);
        keeper.departed(block);
      },
    },
  );

  // Tier 2
  const context = {
    settings,
    disk: host.disk,
    diskClock: host.diskClock,
    mapFile: host.mapFile ?? (() => new MappedFile(mapper)),
    files,
    pool,
    events,
    background,
  };
  const disk: DiskTier = new DiskTier(await planDrives(settings, context), context, {
    flushAccesses: () => accesses.flush(),
    isPinned: (block) => memory.isPinned(block),
    recall(block, reason) {
      memory.evictBlock(block, reason);
      return memory.has(block.file, block.index);
    },
    isGuess: (block) =>
      history.isUnread(block.file, block.index) ||
      (warmer.expects(block) && !history.wasRead(block.file, block.index)),
    stored(block) {
      kernel.stored(block);
      events.moved(block, 'remote', 'disk');
    },
    leaving: (block, reason) => memory.evictBlock(block, reason ?? 'uncounted'),
    removed(block, reason) {
      events.moved(block, 'disk', 'remote', reason);
      keeper.departed(block);
    },
    driveChanged(drive) {
      if (drive.breaker.state === 'offline') background.track(demoter.abandon(drive));
      if (disk.isScanning) return;
      // A shard that opened during the scan may only now turn out to be past its quota.
      for (const { usage } of shards) disk.enforceQuota(usage);
      notes.resume();
      planner.followHints();
    },
    lockLost({ path }) {
      pins.detach({ drive: path });
      loans.revoke(path);
    },
    closing() {
      pins.detach({ maxBytes: MAX_PIN_COPY_BYTES });
      loans.revoke();
    },
  });
  const notes = new MetadataStore(files, disk, pool, background, clock);
  const writeQueue: WriteQueue = new WriteQueue(settings.disk.writeQueueBytes, disk, background, {
    left: (block) => (map.onDisk(block) ? readBuffer.dropIfIdle(block) : keeper.departed(block)),
    hasRoom() {
      keeper.feedWriteQueue();
      planner.followHints();
    },
  });

  // Tier 3
  const limits = fetchLimits(settings);
  const readBuffer: ReadBuffer = new ReadBuffer(clock, (dropped) => keeper.droppedFromBuffer(dropped));
  const fetchListener: FetchListener = {
    arrived: (pending, buffer) => keeper.arrived(pending, buffer),
    delivered: (block) => keeper.departed(block),
    freed: () => planner.followHints(),
  };
  const fetcher = new Fetcher(settings, limits.chunk, readBuffer, pool, fetchListener, events, background);

  // What moves blocks between them
  const map = new TierMap(memory, tiny, readBuffer, writeQueue, disk);
  const accesses = new AccessLog(memory, map, history, clock);
  const promoter = new Promoter(memory, tiny, pool, accesses, events);
  const kernel: KernelHits = new KernelHits(disk, history, () => accesses.flush(), background, clock);
  const dropBehind = new DropBehind(host.disk, map);
  const room = new GuessRoom(disk, settings, kernel);
  const keeper: BlockKeeper = new BlockKeeper(
    blockBytes,
    map,
    memory,
    promoter,
    disk,
    room,
    writeQueue,
    readBuffer,
    history,
    pool,
  );
  const planner = new FetchPlanner(settings, limits, fetcher, readBuffer, {
    isScanning: () => disk.isScanning,
    isLocal: (file, index) => map.isLocal(file, index),
    isUnread: (file, index) => history.isUnread(file, index),
    occupancy: (owner) => keeper.occupancy(owner),
  });
  const lifecycle = new LifecycleManager(
    map,
    memory,
    fetcher,
    promoter,
    keeper,
    history,
    accesses,
    background,
    (block, open) => {
      kernel.served(block, open);
      dropBehind.served(block);
    },
  );
  const pins = new Pins(map, memory, disk, promoter, lifecycle);
  const loans = new Loans(map, memory, disk, promoter, lifecycle, mapper.name);
  const warmer: Warmer = new Warmer(
    settings,
    map,
    disk,
    room,
    writeQueue,
    keeper,
    planner,
    fetcher,
    pool,
    events,
  );
  const demoter = new Demoter(settings, memory, disk, accesses, background, () => {
    readBuffer.dropExpired();
    keeper.saveMemoryOnlyBlocks();
    dropBehind.step();
    pool.trim();
  });

  // What shards and users call
  const services: EntryServices = {
    ...{ settings, tiny, keeper, planner, fetcher, readBuffer, loans, kernel },
    readPath: { map, tiny, disk, planner, lifecycle, pins, loans, accesses, background, clock },
    ownership: new Ownership(files, memory, tiny, disk, fetcher, readBuffer, history, background),
    warmer,
    report: new FileReport(
      blockBytes,
      map,
      memory,
      tiny,
      disk,
      readBuffer,
      writeQueue,
      accesses,
      history,
      () => clock.now(),
    ),
  };
  const stats = new StatsReader({
    ...{ settings, memory, disk, history },
    mapper: { name: mapper.name, fallbackReason },
    unowned: files.unowned,
    held: () => memory.heldBlocks(),
    buffers: () => ({
      tinyBytes: tiny.usedBytes,
      queuedBytes: writeQueue.usedBytes,
      bytesInFlight: fetcher.runningBytes + readBuffer.usedBytes,
    }),
  });
  return {
    ...{ files, events, background, disk, stats },
    pruner: new Pruner(memory, tiny, disk, readBuffer, accesses, demoter, clock),
    shards: () => [...shards].map(({ usage }) => usage),
    attach(usage) {
      const shard = new AttachedShard(usage, services, notes, stats, () => {
        usage.mergeInto(files.unowned);
        shards.delete(shard);
      });
      shards.add(shard);
      return shard;
    },
    creditUses() {
      accesses.flush();
      return kernel.creditOpen();
    },
    storeOrphans() {
      for (const shard of shards) shard.storeOrphans();
    },
    settled: () => disk.scanned().then(() => writeQueue.drained()),
    start: () => disk.start().then(() => demoter.start()),
    async stop() {
      for (const shard of shards) shard.close();
      fetcher.close();
      demoter.stop();
      accesses.flush();
      await memory.evictEach(memory.residents(), 'uncounted');
      await disk.stop({ hasWaitingWrites: writeQueue.size > 0 || notes.hasDeferred });
      pool.close();
    },
  };
}
