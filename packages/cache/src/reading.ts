import type { Account } from './account.js';
import type { Admission } from './admission.js';
import { allOrFirstError } from './background.js';
import type { Resident } from './memory/memory-tier.js';
import type { RemoteFile } from './shard-contract.js';
import type { Block, BlockRun, CachedFile } from './tier-map.js';

/** Cuts runs into pieces of at most `maxBlocks`. */
export function* chunksOf(runs: readonly BlockRun[], maxBlocks: number): Generator<BlockRun> {
  for (const { first, end } of runs) {
    for (let at = first; at < end; at += maxBlocks) yield { first: at, end: Math.min(end, at + maxBlocks) };
  }
}

/** One input's use of one file: who is reading what, from where, and on which terms. */
export class Reading {
  isOpen = true;
  readonly blockCount: number;
  /** What it has lent to other threads. */
  readonly loans = new Set<Resident>();

  constructor(
    readonly file: CachedFile,
    readonly remote: RemoteFile,
    readonly name: string,
    readonly account: Account,
    readonly admission: Admission,
    readonly blockBytes: number,
  ) {
    this.blockCount = Math.ceil(remote.length / blockBytes);
  }

  /** For errors and events. */
  get place(): { shard: string | undefined; file: string } {
    return { shard: this.account.name, file: this.name };
  }

  /** The blocks that a range of bytes touches. */
  runOf(position: number, length: number): BlockRun {
    const first = Math.floor(position / this.blockBytes);
    return { first, end: length === 0 ? first : Math.ceil((position + length) / this.blockBytes) };
  }

  lengthOf(index: number): number {
    return Math.min(this.blockBytes, this.remote.length - index * this.blockBytes);
  }

  /** The block at `index`. The caller lets go of it. */
  hold(index: number): Block {
    return this.file.hold(index, this.lengthOf(index));
  }

  /** Holds the blocks of `run` until all the work that `start` returns has ended. */
  async holding(
    { first, end }: BlockRun,
    start: (blocks: Block[]) => Array<Promise<unknown>>,
  ): Promise<void> {
    const blocks: Block[] = [];
    for (let index = first; index < end; index++) blocks.push(this.hold(index));
    try {
      await allOrFirstError(start(blocks));
    } finally {
      for (const block of blocks) block.letGo();
    }
  }
}
