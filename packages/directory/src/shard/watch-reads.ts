import type { ByteSource } from '@tierdir/cache';
import { readRangesInto } from '../io/read-ranges.js';

/** How a reader asked for a range: alone, among many, to pin it, or only to announce it. */
export type ReadKind = 'read' | 'ranges' | 'pin' | 'prefetch';

/** The same source, which tells `onRead` of each range. It does so afterwards, so the reader's own request goes first. */
export function watchReads(
  source: ByteSource,
  onRead: (offset: number, length: number, kind: ReadKind) => void,
): ByteSource {
  return {
    length: source.length,
    blockBytes: source.blockBytes,
    tryReadInto(target, position) {
      const isRead = source.tryReadInto(target, position);
      if (isRead) onRead(position, target.length, 'read');
      return isRead;
    },
    readInto(target, position, options) {
      const reading = source.readInto(target, position, options);
      onRead(position, target.length, 'read');
      return reading;
    },
    readRangesInto(ranges, options) {
      const reading = readRangesInto(source, ranges, options);
      for (const { target, position } of ranges) onRead(position, target.length, 'ranges');
      return reading;
    },
    pin(position, length, options) {
      const pinning = source.pin(position, length, options);
      onRead(position, length, 'pin');
      return pinning;
    },
    prefetch(position, length) {
      source.prefetch(position, length);
      onRead(position, length, 'prefetch');
    },
    declareScan: (position, length) => source.declareScan?.(position, length),
    lacks: (position, length) => source.lacks?.(position, length) ?? false,
    tryLend: (index, onRecall) => source.tryLend(index, onRecall),
    close: () => source.close(),
  };
}
