import { visitGently } from '../background.js';
import type { ByteRange } from '../byte-source.js';
import type { DiskTier } from '../disk/disk-tier.js';
import type { WriteQueue } from '../disk/write-queue.js';
import type { ReadBuffer } from '../fetch/read-buffer.js';
import type { CachedFile } from '../files/cached-file.js';
import type { AccessLog } from '../lifecycle/access-log.js';
import type { ReadHistory } from '../lifecycle/read-history.js';
import type { MemoryTier } from '../memory/memory-tier.js';
import type { TinyStore } from '../memory/tiny-store.js';
import type { TierMap } from '../tier-map.js';
import type { Tier } from './cache-stats.js';

type UsedRange = ByteRange & { readonly lastUsedMs: number };

/** Describes one file's blocks. It visits only those that the node has, since a file can have millions more. */
export class FileReport {
  constructor(
    private readonly blockBytes: number,
    private readonly map: Pick<TierMap, 'tierOf' | 'onDisk'>,
    private readonly memory: Pick<MemoryTier, 'residents'>,
    private readonly tiny: Pick<TinyStore, 'excerptsOf'>,
    private readonly disk: Pick<DiskTier, 'drives'>,
    private readonly readBuffer: Pick<ReadBuffer, 'blocksOf'>,
    private readonly writeQueue: Pick<WriteQueue, 'blocksOf'>,
    private readonly accesses: Pick<AccessLog, 'flush'>,
    private readonly history: Pick<ReadHistory, 'wasRead'>,
    private readonly now: () => number,
  ) {}

  tiers(file: CachedFile, fileBytes: number): Tier[] {
    const { blockBytes } = this;
    const tiers = new Array<Tier>(Math.ceil(fileBytes / blockBytes)).fill('remote');
    const packed = this.tiny.excerptsOf(file).flatMap(({ offset, bytes }) => {
      const first = Math.ceil(offset / blockBytes);
      return Array.from(
        { length: Math.ceil((offset + bytes.length) / blockBytes) - first },
        (_, at) => first + at,
      );
    });
    for (const index of [packed, ...this.#heldIndexes(file)].flat()) {
      const offset = index * blockBytes;
      tiers[index] = this.map.tierOf(
        { file, index, length: Math.min(blockBytes, fileBytes - offset) },
        offset,
      );
    }
    return tiers;
  }

  async missingBytes(file: CachedFile, ranges: readonly ByteRange[]): Promise<number> {
    const { blockBytes } = this;
    let missing = ranges.reduce((sum, { length }) => sum + length, 0);
    const deduct = (index: number): void => {
      const [start, end] = [index * blockBytes, (index + 1) * blockBytes];
      for (let at = firstEndingAfter(ranges, start); at < ranges.length; at++) {
        const { offset, length } = ranges[at] as ByteRange;
        if (offset >= end) return;
        missing -= Math.min(end, offset + length) - Math.max(start, offset);
      }
    };
    for (const indexes of this.#heldIndexes(file)) await visitGently(indexes, deduct);
    return missing;
  }

  /** The blocks on the node that this process has read, in the file's order. */
  usedRanges(file: CachedFile): UsedRange[] {
    const ranges = new Map<number, UsedRange>();
    const add = (index: number, length: number, lastUsedMs: number): void => {
      if (this.history.wasRead(file, index))
        ranges.set(index, { offset: index * this.blockBytes, length, lastUsedMs });
    };
    this.accesses.flush();
    for (const part of [this.readBuffer, this.writeQueue])
      for (const { index, length } of part.blocksOf(file)) add(index, length, this.now());
    for (const { index, length, lastUsedMs } of this.memory.residents(file)) add(index, length, lastUsedMs);
    for (const { catalog, breaker } of this.disk.drives) {
      const { index } = catalog;
      for (const entry of breaker.isUsable ? index.entriesOf(file.number) : []) {
        add(index.indexOf(entry), index.lengthOf(entry), index.usedMsOf(entry));
      }
    }
    return [...ranges.values()].sort((a, b) => a.offset - b.offset);
  }

  /** The blocks that are in memory alone, and then those of each drive. */
  #heldIndexes(file: CachedFile): number[][] {
    const inMemory = [
      this.readBuffer.blocksOf(file),
      this.writeQueue.blocksOf(file),
      this.memory.residents(file),
    ];
    const onlyInMemory = new Set(
      inMemory.flat().flatMap((block) => (this.map.onDisk(block) ? [] : block.index)),
    );
    const onDisk = this.disk.drives.map(({ catalog: { index }, breaker }) =>
      breaker.isUsable ? index.entriesOf(file.number).map((entry) => index.indexOf(entry)) : [],
    );
    return [[...onlyInMemory], ...onDisk];
  }
}

function firstEndingAfter(ranges: readonly ByteRange[], position: number): number {
  let [low, high] = [0, ranges.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    const { offset, length } = ranges[middle] as ByteRange;
    if (offset + length > position) high = middle;
    else low = middle + 1;
  }
  return low;
}
