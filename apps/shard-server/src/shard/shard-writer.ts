import { failureOf, ServerError } from '../errors.js';
import type { BuiltSegment } from '../segment/build-segment.js';
import { type Deletions, isDeleted, NO_DELETIONS, withDeleted } from '../segment/deletions.js';
import { SEGMENT_FORMAT } from '../segment/format.js';
import type { WorkerPools } from '../workers/worker-pools.js';
import type { Segment } from './catalog.js';
import { Committer } from './committer.js';
import { writeUniqueFile } from './files.js';
import { pickFullMerge, pickRoutineMerge } from './merge-policy.js';
import { Mutex } from './mutex.js';
import type { Shard } from './shard.js';
import { Snapshot } from './snapshot.js';

/** With this many segments, a bulk request waits for the merges to catch up. */
const MAX_SEGMENTS = 64;

/**
 * Changes a shard. A change is searchable once its call returns, and durable after the next commit.
 * Segments are built concurrently. Only adding them to the shard needs the write lock.
 */
export class ShardWriter {
  readonly #writeMutex = new Mutex();
  readonly #mergeMutex = new Mutex();
  readonly #committer: Committer;
  #isCommitted = true;
  /** Once set, every change is rejected with it. */
  #closedReason: unknown;

  private constructor(
    private readonly shard: Shard,
    private readonly workers: WorkerPools,
    private readonly onMergeFailure: (error: unknown) => void,
  ) {
    this.#committer = new Committer(shard.directory);
  }

  static async open(
    shard: Shard,
    workers: WorkerPools,
    onMergeFailure: (error: unknown) => void,
  ): Promise<ShardWriter> {
    const writer = new ShardWriter(shard, workers, onMergeFailure);
    const recovered = await writer.#committer.recover();
    await (recovered ? writer.#setUncommittedSegments(recovered) : shard.loadCommit());
    return writer;
  }

  /** Whether the remote has all that searches see. */
  get isCommitted(): boolean {
    return this.#isCommitted;
  }

  /** Adds all the documents or none. */
  async add(body: Uint8Array): Promise<{ added: number; replaced: number }> {
    if (this.shard.snapshot.segments.length >= MAX_SEGMENTS) await this.#mergeAll(pickRoutineMerge);
    const built = await this.workers.run('build', body);
    if (!built) return { added: 0, replaced: 0 };
    const replaced = await this.#withWriteLock(async () => {
      const { segments, deleted } = await this.#markDeleted(built.ids);
      await this.#setUncommittedSegments([...segments, await this.#writeSegment(built)]);
      return deleted;
    });
    this.#mergeAll(pickRoutineMerge).catch((error) => this.#closedReason ?? this.onMergeFailure(error));
    return { added: built.documents, replaced };
  }

  /** Returns whether there was such a document. */
  delete(id: string): Promise<boolean> {
    return this.#withWriteLock(async () => {
      const { segments, deleted } = await this.#markDeleted([id]);
      if (deleted > 0) await this.#setUncommittedSegments(segments);
      return deleted > 0;
    });
  }

  commit(): Promise<void> {
    return this.#withWriteLock(() => this.#commit());
  }

  /** Merges into as few segments as fit, in the current format and without deleted documents. Returns how many merges it took. */
  merge(): Promise<number> {
    return this.#mergeAll(pickFullMerge);
  }

  /** Waits for the changes already queued and refuses later ones. A running merge is abandoned. */
  close({ commit }: { commit: boolean }): Promise<void> {
    return this.#writeMutex.run(async () => {
      this.#closedReason = new ServerError('CLOSED', `Shard "${this.shard.directory.name}" is closing.`);
      if (commit) await this.#commit();
    });
  }

  #withWriteLock<Result>(task: () => Promise<Result>): Promise<Result> {
    return this.#writeMutex.run(() => (this.#closedReason ? Promise.reject(this.#closedReason) : task()));
  }

  async #commit(): Promise<void> {
    if (this.#isCommitted) return;
    try {
      await this.#committer.commit(this.shard.snapshot);
      this.#isCommitted = true;
    } catch (error) {
      // Another writer owns the shard now, so nothing acknowledged from here on could become durable.
      if (failureOf(error).code === 'COMMIT_CONFLICT') this.#closedReason = error;
      throw error;
    }
  }

  async #setUncommittedSegments(segments: readonly Segment[]): Promise<void> {
    await this.shard.setSegments(
      segments.filter(({ documents, deletions }) => deletions.documents < documents),
    );
    this.#isCommitted = false;
  }

  async #writeSegment({ bytes, documents, tokens, workingSet }: BuiltSegment): Promise<Segment> {
    const name = await writeUniqueFile(this.shard.directory, 'segment', bytes);
    return {
      name,
      format: SEGMENT_FORMAT,
      bytes: bytes.length,
      documents,
      tokens,
      deletions: NO_DELETIONS,
      workingSet,
    };
  }

  async #markDeleted(ids: readonly string[]): Promise<{ segments: Segment[]; deleted: number }> {
    const { segments, views } = this.shard.snapshot;
    const places = await this.workers.run('locate', views, ids);
    return {
      segments: segments.map((segment, index) => {
        const { ordinals = [], tokens = 0 } = places[index] ?? {};
        return { ...segment, deletions: withDeleted(segment.deletions, ordinals, tokens) };
      }),
      deleted: places.reduce((sum, { ordinals }) => sum + ordinals.length, 0),
    };
  }

  /** Merges only the segments that exist at the start, so that new ones cannot keep it running forever. */
  #mergeAll(pick: (segments: readonly Segment[]) => Segment[]): Promise<number> {
    return this.#mergeMutex.run(async () => {
      const eligible = new Set(this.shard.snapshot.segments.map(({ name }) => name));
      const next = (): Segment[] =>
        pick(this.shard.snapshot.segments.filter(({ name }) => eligible.has(name)));
      let merges = 0;
      for (; next().length > 0; merges++) {
        // Merge context: the scan neither fills the cache nor pushes the searches' blocks out of it.
        using sources = await this.#withWriteLock(() =>
          Snapshot.EMPTY.with(next(), this.shard.directory, { context: 'merge' }),
        );
        await this.#mergeOnce(sources);
      }
      return merges;
    });
  }

  async #mergeOnce(sources: Snapshot): Promise<void> {
    const merged = await this.workers.run('merge', sources.views);
    await this.#withWriteLock(async () => {
      const { segments } = this.shard.snapshot;
      const deletions = deletionsSince(sources.segments, segments, merged.ordinalMaps);
      const others = segments.filter(({ name }) => !sources.segments.some((source) => source.name === name));
      await this.#setUncommittedSegments([...others, { ...(await this.#writeSegment(merged)), deletions }]);
    });
  }
}

/**
 * What was deleted from a merge's sources while it ran, as deletions of the merged segment.
 * `ordinalMaps` gives, for each source, the new ordinal by the old.
 */
export function deletionsSince(
  sources: readonly Segment[],
  current: readonly Segment[],
  ordinalMaps: readonly Int32Array[],
): Deletions {
  return sources.reduce((deletions, source, index) => {
    // A source that is gone has lost its last document.
    const now = current.find(({ name }) => name === source.name)?.deletions;
    const wasDeleted = (newOrdinal: number, ordinal: number): boolean =>
      newOrdinal >= 0 && (!now || isDeleted(now, ordinal));
    const deletedTokens = (now ?? source).tokens - source.deletions.tokens;
    return withDeleted(deletions, [...(ordinalMaps[index]?.filter(wasDeleted) ?? [])], deletedTokens);
  }, NO_DELETIONS);
}
