import type { CompositeDirectory, Tier } from 'tierdir';
import type { Page } from '../search/ranking.js';
import type { SearchResult } from '../search/search.js';
import { cancelFlagOf } from '../workers/cancellation.js';
import type { WorkerPools } from '../workers/worker-pools.js';
import { readCatalog, type Segment } from './catalog.js';
import { committedCatalog } from './committer.js';
import { Snapshot } from './snapshot.js';

export interface FileBlocks {
  readonly name: string;
  readonly bytes: number;
  /** The file from start to end: a tier, and how many blocks in a row it holds. */
  readonly runs: Array<[Tier | 'local', number]>;
}

/** The reading side of a shard: all that a replica has. */
export class Shard {
  #snapshot = Snapshot.EMPTY;
  #loadedCatalog = '';

  constructor(
    readonly directory: CompositeDirectory,
    private readonly workers: WorkerPools,
  ) {}

  /** Valid until the next `await`. To keep it for longer, `retain` it. */
  get snapshot(): Snapshot {
    return this.#snapshot;
  }

  /** Makes these the segments that searches see from now on, atomically. Calls must not overlap. */
  async setSegments(segments: readonly Segment[]): Promise<void> {
    const before = this.#snapshot;
    this.#snapshot = await before.with(segments, this.directory);
    before[Symbol.dispose]();
  }

  /** Loads the directory's current commit, unless that is what was loaded last. */
  async loadCommit(): Promise<void> {
    const catalog = committedCatalog(this.directory);
    if (catalog === this.#loadedCatalog) return;
    await this.setSegments((await readCatalog(this.directory, catalog)).segments);
    this.#loadedCatalog = catalog;
  }

  /** Once `signal` aborts, the worker stops at its next check, and this rejects. */
  async search(query: string, page: Page, signal?: AbortSignal): Promise<SearchResult> {
    using snapshot = this.#snapshot.retain();
    return await this.workers.run('search', snapshot.views, query, page, cancelFlagOf(signal));
  }

  /** The document's JSON. */
  async get(id: string): Promise<string | undefined> {
    using snapshot = this.#snapshot.retain();
    return await this.workers.run('get', snapshot.views, id);
  }

  async blocks(): Promise<FileBlocks[]> {
    const files: FileBlocks[] = [];
    for (const name of await this.directory.listAll()) {
      try {
        const bytes = await this.directory.fileLength(name);
        files.push({ name, bytes, runs: runsOf(await this.directory.blockTiers(name)) });
      } catch (error) {
        // A commit has deleted it since the listing.
        if ((error as { code?: string }).code !== 'FILE_NOT_FOUND') throw error;
      }
    }
    return files.sort((a, b) => b.bytes - a.bytes);
  }
}

function runsOf<Value>(values: readonly Value[]): Array<[Value, number]> {
  const runs: Array<[Value, number]> = [];
  for (const value of values) {
    const last = runs.at(-1);
    if (last?.[0] === value) last[1]++;
    else runs.push([value, 1]);
  }
  return runs;
}
