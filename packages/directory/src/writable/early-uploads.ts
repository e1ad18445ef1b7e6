import { MiB } from '@tierdir/base';
import { filesOfSegment } from '../recognisers/lucene-names.js';
import type { Shard } from '../shard/shard.js';
import type { FileInode } from './inodes.js';

/** Smaller files cost a commit no more than one round trip together. */
const MIN_BYTES = MiB;
/** An engine that takes longer for two commits merges most of its segments away before it commits them. */
const MAX_WAIT_MS = 60_000;

/**
 * Uploads each of Lucene's segments once it is finished, one file at a time, while the engine fills the next. A commit
 * finds what was sent by its checksum, so a wrong guess or a failure here costs only time and requests.
 */
export class EarlyUploads {
  readonly #seen = new WeakSet<FileInode>();
  readonly #queue: FileInode[] = [];
  /** When the last two commits began. */
  #commitsMs: [number, number];
  #isRunning = false;

  constructor(
    private readonly shard: Shard,
    private readonly isLeftOut: (path: string) => boolean,
  ) {
    this.#commitsMs = [shard.clock.now(), shard.clock.now()];
  }

  /** For a file that has been closed for writing. Lucene opens it again to sync it. */
  onWritten(inode: FileInode): void {
    const [place] = inode.places;
    if (!place || this.#seen.has(inode) || this.shard.clock.now() - this.#commitsMs[0] > MAX_WAIT_MS) return;
    this.#seen.add(inode);
    const { children } = place.folder;
    for (const name of filesOfSegment(place.name, children.keys())) {
      const file = children.get(name);
      if (file?.kind === 'file' && file.length >= MIN_BYTES) this.#queue.push(file);
    }
    if (!this.#isRunning) void this.#run();
  }

  /** The commit sends what is left, and many files at once. */
  onCommit(): void {
    this.#commitsMs = [this.#commitsMs[1], this.shard.clock.now()];
    this.clear();
  }

  clear(): void {
    this.#queue.length = 0;
  }

  async #run(): Promise<void> {
    const { calls, writer } = this.shard;
    this.#isRunning = true;
    for (let file = this.#queue.shift(); file; file = this.#queue.shift()) {
      const [path] = file.paths;
      if (path === undefined || file.isUnfinished || this.isLeftOut(path)) continue;
      await calls.run(undefined, {}, async (call) => writer?.uploadEarly(path, call)).catch(() => {});
    }
    this.#isRunning = false;
  }
}
