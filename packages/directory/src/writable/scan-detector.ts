import { KiB, MiB } from '@tierdir/base';

/** A query seldom reads this far in order. */
const SCAN_BYTES = MiB;
/** The kernel's reads arrive a little out of order, and skip the pages that it has. */
const SLACK_BYTES = 256 * KiB;
/** A merge walks several parts of a compound file at once, while queries read it too. */
const MAX_RUNS = 16;

/**
 * Tells a merge's reads of a file from a query's. An engine cannot say which is which, and uses one mapping for both.
 * But a merge reads each file from end to end.
 */
export class ScanDetector {
  /** The most recent first. */
  readonly #runs: Array<{ end: number; bytes: number }> = [];

  isScan(position: number, length: number): boolean {
    const runs = this.#runs;
    const at = runs.findIndex(({ end }) => Math.abs(position - end) <= SLACK_BYTES);
    const [run = { end: position, bytes: 0 }] = at < 0 ? [] : runs.splice(at, 1);
    if (position + length > run.end) {
      run.bytes += Math.min(length, position + length - run.end);
      run.end = position + length;
    }
    // Queries start many runs of one read, which must not push a scan out.
    if (runs.unshift(run) > MAX_RUNS)
      runs.splice(
        runs.findLastIndex(({ bytes }) => bytes <= SCAN_BYTES),
        1,
      );
    return run.bytes > SCAN_BYTES;
  }
}
