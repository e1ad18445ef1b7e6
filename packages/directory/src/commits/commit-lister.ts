import type { ObjectInfo, RemoteStore, RequestOptions } from '@tierdir/remote';
import type { WholeCommit } from './commit-log.js';
import { COMMITS, commitNumberOf, RECORDING } from './layout.js';

/**
 * The listing limit for a store whose order is not known yet. Most shards have fewer commits, and then order does not
 * matter.
 */
const FIRST_LIMIT = 128;
/** The listing limit for a store that has been seen to list in order. A stray file such as `.DS_Store` sorts first. */
const SHORT_LIMIT = 4;
/** This many keys do not come in order by chance. */
const KEYS_THAT_SHOW_ORDER = 16;

/** A commit's object as listed. */
export interface CommitRef extends ObjectInfo {
  readonly number: number;
  /** Present if it had to be downloaded to be found. */
  readonly whole?: WholeCommit | undefined;
}

export interface Candidate {
  readonly ref: CommitRef | undefined;
  /** False if it relies on the listing's order, and this is the store's first ordered listing. */
  readonly isSure: boolean;
}

/**
 * Lists a shard's commits, in a store that may list keys in any order.
 *
 * Commit keys count down, so a store that lists in order gives the newest first, and a short listing is enough. A
 * truncated listing is trusted only if its numbers count down one by one, from a number that is no lower than the
 * last that was seen. In every other case all commits are listed and sorted here.
 */
export class CommitLister {
  readonly #store: RemoteStore;
  readonly #onRecording: (object: ObjectInfo) => void;
  /** `undefined` once the store has listed out of order. */
  #limit: number | undefined = FIRST_LIMIT;
  #lastSeen = 0;

  constructor(store: RemoteStore, onRecording: (object: ObjectInfo) => void) {
    this.#onRecording = onRecording;
    this.#store = store;
  }

  /** Newest first, whatever the store's order. */
  async all(options: RequestOptions): Promise<CommitRef[]> {
    return this.#sorted((await this.#list(undefined, options)).refs);
  }

  /** One request, in a store that lists in order. */
  async newest(options: RequestOptions): Promise<Candidate> {
    const [limit, lastSeen] = [this.#limit, this.#lastSeen];
    const { refs, isComplete } = await this.#list(limit, options);
    if (isComplete) return { ref: this.#sorted(refs)[0], isSure: true };
    const top = refs[0]?.number ?? 0;
    const countsDown = refs.length > 1 && refs.every(({ number }, index) => number === top - index);
    if (!countsDown || top < lastSeen) return { ref: (await this.all(options))[0], isSure: true };
    return { ref: this.#sorted(refs)[0], isSure: limit === SHORT_LIMIT };
  }

  async #list(
    limit: number | undefined,
    { signal, onRetry }: RequestOptions,
  ): Promise<{ refs: CommitRef[]; isComplete: boolean }> {
    const refs: CommitRef[] = [];
    let count = 0;
    for await (const object of this.#store.list(COMMITS, { signal, onRetry, limit })) {
      const number = commitNumberOf(object.key);
      if (number !== undefined) refs.push({ ...object, number });
      else if (object.key === RECORDING) this.#onRecording(object);
      count++;
    }
    if (refs.some(({ number }, index) => number > (refs[index - 1]?.number ?? Infinity))) {
      this.#limit = undefined;
    } else if (this.#limit !== undefined && refs.length >= KEYS_THAT_SHOW_ORDER) this.#limit = SHORT_LIMIT;
    return { refs, isComplete: count < (limit ?? Infinity) };
  }

  /** Each number once: pages in no order can repeat a key, and `gc` must not count a commit twice. */
  #sorted(listed: readonly CommitRef[]): CommitRef[] {
    const refs = [...new Map(listed.map((ref) => [ref.number, ref])).values()].sort(
      (a, b) => b.number - a.number,
    );
    this.#lastSeen = refs[0]?.number ?? 0;
    return refs;
  }
}
