import type { BlockRun } from '../tier-map.js';
import type { FetchLimits } from './fetch-size.js';

/** An engine walks several lists in one file at once, and each may be a scan. */
const MAX_STREAMS = 8;
/** Short forward runs are common in an index, and reading ahead of them fetches more than it saves. */
const STEPS_TO_BELIEVE = 3;
const FIRST_WINDOW_BLOCKS = 4;
/** A scan that ends wastes its window, so the window stays in proportion to what has been read. */
const WINDOW_PER_BLOCK_READ = 2;

/** Reads that have moved forward block after block. */
export interface Scan {
  readonly start: number;
  /** The block after the last one read. */
  end: number;
  steps: number;
  /** How many blocks past `end` to keep fetched; 0 until it is believed to be a scan. */
  window: number;
  /** Read-ahead has been started for everything before this block. */
  frontier: number;
}

/** Finds the sequential scans among one input's reads, and sizes their windows. It does no I/O. */
export class ScanDetector {
  /** The most recent first. */
  readonly #streams: Scan[] = [];

  /** @param isDeclared the caller has said that it will read in order */
  constructor(
    private readonly limits: FetchLimits,
    private readonly isDeclared: boolean,
  ) {}

  /**
   * The scan that a read has just moved forward, if any.
   * @param isCold some of it came from the remote, now or as a prefetch
   * @param hasStalled it has to wait for the remote, so the window is too small
   */
  observe({ first, end }: BlockRun, isCold: boolean, hasStalled: boolean): Scan | undefined {
    let scan = this.#streams.find((stream) => first === stream.end || first === stream.end - 1);
    if (scan && end <= scan.end) return undefined;
    if (scan) {
      this.#streams.splice(this.#streams.indexOf(scan), 1);
      if (isCold) scan.steps++;
      scan.end = end;
    } else if (isCold) {
      scan = { start: first, end, steps: 0, window: 0, frontier: end };
    } else {
      return undefined;
    }
    if (this.#streams.unshift(scan) > MAX_STREAMS) this.#streams.pop();
    if (!this.isDeclared && scan.steps < STEPS_TO_BELIEVE) return undefined;
    if (hasStalled || scan.window === 0) scan.window = this.#widen(scan, end - first);
    scan.frontier = Math.max(scan.frontier, end);
    return scan;
  }

  #widen({ start, end, window }: Scan, readBlocks: number): number {
    const least = this.isDeclared ? this.limits.chunk : FIRST_WINDOW_BLOCKS;
    const earned = WINDOW_PER_BLOCK_READ * (end - start);
    return Math.min(this.limits.window, Math.max(least, Math.min(earned, 2 * Math.max(window, readBlocks))));
  }
}
