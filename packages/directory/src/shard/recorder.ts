import { type Abortable, InvalidArgumentError, inContext, inParallel } from '@tierdir/base';
import type { ByteRange, ByteSource, Excerpt } from '@tierdir/cache';
import { edgesOf, MAX_RECORDED_BYTES } from '../commits/packing.js';
import { mergeRanges } from '../content.js';
import type { PackedFile } from '../formats/working-set.js';
import { FirstReads, type PackingLimits } from './first-reads.js';
import type { ShardFile } from './shard-file.js';
import { watchReads } from './watch-reads.js';

const PARALLEL_FILES = 8;
/** A commit has no ranges to prefetch, so it packs reads of any length, and spends little on each. */
const FOR_COMMIT: PackingLimits = {
  totalBytes: MAX_RECORDED_BYTES,
  readBytes: MAX_RECORDED_BYTES,
  pageBytes: 128,
};

export type ReadLog = FirstReads<ShardFile>;

/** The bytes of a finished recording. */
export interface RecordedBytes {
  readonly files: ReadonlyMap<ShardFile, PackedFile>;
  /** False once a commit has packed some of it, and so has replaced the recording before. */
  readonly isNew: boolean;
}

/** Watches what an engine reads, for the next commit's working set or for a `Recording`. */
export class Recorder {
  /** Holds the log until it is stopped. Inputs may stay open for much longer. */
  #recording: { log: ReadLog | undefined } | undefined;
  #uncommitted: RecordedBytes | undefined;

  /** What the next commit should pack. */
  get uncommitted(): RecordedBytes | undefined {
    return this.#uncommitted;
  }

  /** Says that a commit has packed `recorded`, apart from the local files that it left out. */
  committed(recorded: RecordedBytes | undefined, isLeftOut: (file: ShardFile) => boolean): void {
    if (!recorded || recorded !== this.#uncommitted) return;
    const files = new Map([...recorded.files].filter(([file]) => isLeftOut(file)));
    this.#uncommitted = files.size > 0 ? { files, isNew: false } : undefined;
  }

  /** Only inputs that are opened during a recording are watched, so the others have no extra cost. */
  watch(file: ShardFile, source: ByteSource): ByteSource {
    const recording = this.#recording;
    if (!recording) return source;
    return {
      ...watchReads(source, (offset, length, kind) => {
        if (kind !== 'prefetch') recording.log?.add(file, offset, length);
      }),
      // A worker's reads of a lent block would go unseen.
      tryLend: (index, onRecall) => (recording.log ? undefined : source.tryLend(index, onRecall)),
    };
  }

  /** Tells `log` of the reads of the inputs that are opened from now on, until the returned function is called. */
  start(log: ReadLog): () => void {
    if (this.#recording) throw new InvalidArgumentError('A working set is already being recorded');
    const recording: { log: ReadLog | undefined } = { log };
    this.#recording = recording;
    return () => {
      if (recording.log) this.#recording = undefined;
      recording.log = undefined;
    };
  }

  /** Runs `open`, and returns its result with what it read. */
  async observe<T>(
    open: () => T | Promise<T>,
  ): Promise<{ result: T; keep(options: Abortable): Promise<void> }> {
    const log: ReadLog = new FirstReads(FOR_COMMIT);
    const stop = this.start(log);
    const keep = async (options: Abortable): Promise<void> => {
      const captured = await capture(log, (file, pages) => pages.length > 0 && edgesOf(file.length), options);
      const files = new Map([...captured].map(([file, excerpts]) => [file, { recorded: true, excerpts }]));
      this.#uncommitted = { files, isNew: true };
    };
    try {
      return { result: await open(), keep };
    } finally {
      stop();
    }
  }
}

/**
 * Reads the pages that `log` packs, through the cache, from the files that still have a name.
 * @param more what else to read of a file, or false to leave the file out
 */
export async function capture(
  log: ReadLog,
  more: (file: ShardFile, pages: readonly ByteRange[]) => readonly ByteRange[] | false,
  { signal }: Abortable,
): Promise<Map<ShardFile, Excerpt[]>> {
  const captured = new Map<ShardFile, Excerpt[]>();
  await inParallel(log.files(), { concurrency: PARALLEL_FILES, signal }, async ([file, pages], signal) => {
    const { name } = file;
    const others = name !== undefined && more(file, pages);
    if (!others) return;
    const ranges = mergeRanges([...pages, ...others]);
    const excerpts = ranges.map(({ offset, length }) => ({ offset, bytes: new Uint8Array(length) }));
    captured.set(file, excerpts);
    if (excerpts.length === 0) return;
    const source = file.open({ context: 'random' });
    try {
      for (const { offset, bytes } of excerpts) await source.readInto(bytes, offset, { signal });
    } catch (error) {
      throw inContext(error, { file: name });
    } finally {
      source.close();
    }
  });
  return captured;
}
