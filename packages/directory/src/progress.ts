import type { Abortable } from '@tierdir/base';

/** How far a long job has come. */
export interface Progress {
  readonly files: number;
  readonly totalFiles: number;
  readonly bytes: number;
  readonly totalBytes: number;
}

export interface ProgressOptions extends Abortable {
  readonly onProgress?: ((progress: Progress) => void) | undefined;
}

/** Counts one file's bytes. A retry reports bytes again, so the count stops at the file's length. */
export interface FileProgress {
  advance(bytes: number): void;
  finish(): void;
}

export class ProgressMeter {
  readonly totalFiles: number;
  readonly totalBytes: number;
  readonly #report: ProgressOptions['onProgress'];
  #files = 0;
  #bytes = 0;

  constructor(files: ReadonlyArray<{ readonly length: number }>, { onProgress }: ProgressOptions) {
    this.totalFiles = files.length;
    this.totalBytes = totalLength(files);
    this.#report = onProgress;
  }

  begin(length: number): FileProgress {
    let left = length;
    const advance = (bytes: number): void => {
      const step = Math.min(bytes, left);
      left -= step;
      this.#bytes += step;
      const { totalFiles, totalBytes } = this;
      this.#report?.({ files: this.#files, totalFiles, bytes: this.#bytes, totalBytes });
    };
    const finish = (): void => {
      this.#files++;
      advance(left);
    };
    return { advance, finish };
  }
}

export function totalLength(items: Iterable<{ readonly length: number }>): number {
  let total = 0;
  for (const { length } of items) total += length;
  return total;
}
