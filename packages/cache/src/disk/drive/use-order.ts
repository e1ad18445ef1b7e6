import { IdQueue, type Links } from '../../collections/id-queue.js';

/** A block is in use for this long after a read, and idle from then on. */
export const IN_USE_MS = 5 * 60_000;

/** How long ago entries were read or, if they are guesses, stored. */
export interface Ages {
  usedMsOf(entry: number): number;
  now(): number;
}

/** The entries of a drive or of a shard by age, with the guesses apart from those that have been read. */
export class UseOrder {
  readonly #read: IdQueue;
  readonly #guesses: IdQueue;
  /** Entries have come from another order, a file at a time. */
  isMixed = false;

  constructor(
    links: Links,
    private readonly ages: Ages,
  ) {
    this.#read = new IdQueue(links);
    this.#guesses = new IdQueue(links);
  }

  queueOf(isGuess: boolean): IdQueue {
    return isGuess ? this.#guesses : this.#read;
  }

  sortIfMixed(): this {
    const { usedMsOf } = this.ages;
    for (const queue of this.isMixed ? [this.#read, this.#guesses] : [])
      for (const entry of [...queue].sort((a, b) => usedMsOf(a) - usedMsOf(b))) queue.moveToBack(entry);
    this.isMixed = false;
    return this;
  }

  /** The newest, because guesses are made in the order in which they should be read. But an idle one was wrong. */
  get worstGuess(): number | undefined {
    const { front, back } = this.#guesses;
    return front !== undefined && this.isIdle(front) ? front : back;
  }

  isIdle(entry: number): boolean {
    return this.ages.usedMsOf(entry) <= this.ages.now() - IN_USE_MS;
  }

  /** The oldest entry that is idle, or is a guess from before `sinceMs`. */
  stalest(sinceMs = -Infinity): number | undefined {
    const { usedMsOf } = this.ages;
    const [read, guess] = [this.#read.front, this.#guesses.front];
    const idle = read !== undefined && this.isIdle(read) ? read : undefined;
    if (guess === undefined || !(this.isIdle(guess) || usedMsOf(guess) < sinceMs)) return idle;
    return idle !== undefined && usedMsOf(idle) < usedMsOf(guess) ? idle : guess;
  }

  /** What should leave for a read: an idle entry, else a guess, and only then an entry in use. */
  get victim(): number | undefined {
    return this.stalest() ?? this.worstGuess ?? this.#read.front;
  }
}
