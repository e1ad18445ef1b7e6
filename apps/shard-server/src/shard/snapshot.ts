import type { Directory, IndexInput, InputOptions } from 'tierdir';
import { type InputHandle, shareInput } from 'tierdir/worker';
import type { SegmentView } from '../segment/segment-reader.js';
import type { Segment } from './catalog.js';

/**
 * A shard at one moment. It keeps its files open until it is disposed, so its holder reads the same
 * documents throughout, whatever is committed, merged away or deleted in the meantime.
 */
export class Snapshot implements Disposable {
  static readonly EMPTY = new Snapshot([], new Map());

  private constructor(
    readonly segments: readonly Segment[],
    private readonly files: ReadonlyMap<string, SegmentFile>,
  ) {}

  get views(): SegmentView[] {
    return this.segments.map(({ name, format, documents, tokens, deletions }) => {
      return { handle: this.fileOf(name).handle, format, documents, tokens, deletions };
    });
  }

  get documents(): number {
    return this.segments.reduce((sum, { documents, deletions }) => sum + documents - deletions.documents, 0);
  }

  fileOf(name: string): SegmentFile {
    return this.files.get(name) as SegmentFile;
  }

  /** Another reference to the same segments, which must be disposed separately. */
  retain(): Snapshot {
    for (const file of this.files.values()) file.retain();
    return new Snapshot(this.segments, this.files);
  }

  /** A snapshot of other segments. It shares the files that this one has open, and opens the rest. */
  async with(segments: readonly Segment[], directory: Directory, options?: InputOptions): Promise<Snapshot> {
    const files = new Map<string, SegmentFile>();
    const next = new Snapshot(segments, files);
    try {
      for (const { name } of segments) {
        files.set(name, this.files.get(name)?.retain() ?? (await SegmentFile.open(directory, name, options)));
      }
      return next;
    } catch (error) {
      next[Symbol.dispose]();
      throw error;
    }
  }

  [Symbol.dispose](): void {
    for (const file of this.files.values()) file[Symbol.dispose]();
  }
}

/** An open segment that workers may read. It closes when its last reference is disposed. */
class SegmentFile implements Disposable {
  readonly handle: InputHandle;
  #refCount = 1;

  private constructor(readonly input: IndexInput) {
    this.handle = shareInput(input).handle;
  }

  /** The caller owns the first reference. */
  static async open(directory: Directory, name: string, options?: InputOptions): Promise<SegmentFile> {
    return new SegmentFile(await directory.openInput(name, options));
  }

  retain(): this {
    this.#refCount++;
    return this;
  }

  [Symbol.dispose](): void {
    if (--this.#refCount === 0) this.input.close().catch((error) => process.emitWarning(error));
  }
}
