import { BroadcastChannel } from 'node:worker_threads';
import { ClosedError, systemClock } from '@tierdir/base';
import type { ByteRange } from '@tierdir/cache';
import { packError } from './error-transfer.js';
import { LoanTable } from './loan-table.js';
import type {
  Hello,
  LinkMemory,
  Notice,
  RangeRequest,
  Release,
  Replies,
  Request,
  TierReads,
} from './protocol.js';
import type { Borrower, Share } from './share.js';
import { onThreadEnd } from './thread-watch.js';

/** The host's end of the link to one worker. It lasts as long as the worker does. */
export class WorkerLink implements Borrower {
  readonly #channel: BroadcastChannel;
  readonly #memory: LinkMemory;
  readonly #shares: ReadonlyMap<string, Share>;
  readonly #loans: LoanTable;
  readonly #recalls = new RecallWatch();
  readonly #ended = new AbortController();
  /** A worker whose end cannot be detected gets only copies, because its loans would never be released. */
  readonly #mayBorrow: boolean;

  constructor({ channel, memory, thread }: Hello, shares: ReadonlyMap<string, Share>) {
    this.#channel = new BroadcastChannel(channel);
    this.#channel.onmessage = (event) => this.#receive((event as MessageEvent).data);
    this.#channel.unref();
    this.#memory = memory;
    this.#shares = shares;
    this.#loans = new LoanTable(memory.hits);
    this.#mayBorrow = onThreadEnd(thread, () => this.#end());
    this.#post({ kind: 'reply', value: undefined });
  }

  reportHits(share: Share): void {
    this.#loans.reportHits(share.handle.id);
  }

  shareClosed(share: Share): void {
    this.#post({ kind: 'closed', id: share.handle.id });
  }

  #receive(message: Request | Release): void {
    if (message.kind === 'release') {
      this.#recalls.onRelease();
      for (const slot of message.slots) this.#loans.release(slot);
      return;
    }
    this.#answer(message).then(
      (value) => this.#post({ kind: 'reply', value }),
      (error: unknown) => this.#post({ kind: 'failure', error: packError(error) }),
    );
  }

  async #answer(request: Request): Promise<Replies[Request['kind']]> {
    const share = this.#shares.get(request.id);
    if (!share) throw new ClosedError('The shared input is closed');
    switch (request.kind) {
      case 'open':
        share.borrowers.add(this);
        return share.facts;
      case 'prefetch':
        share.prefetch(request.position, request.length);
        return undefined;
      case 'tryRead':
        return share.lacks(request.position, request.length) ? undefined : this.#read(share, request);
      case 'read':
        return this.#read(share, request);
      case 'ranges':
        return this.#readRanges(share, request.ranges);
      case 'packed': {
        const ranges = request.ranges.filter(({ offset, length }) => share.isPacked(offset, length));
        return { ranges, ...(await this.#readRanges(share, ranges)) };
      }
    }
  }

  /** A miss is always answered with a copy. The loans that follow it make the next reads hits. */
  async #read(share: Share, { position, length }: RangeRequest): Promise<TierReads> {
    this.#loans.recordMiss();
    const reads = await share.read(this.#memory.copy.subarray(0, length), position, this.#ended.signal);
    this.#lendRange(share, position, length);
    return reads;
  }

  async #readRanges(share: Share, ranges: readonly ByteRange[]): Promise<Replies['ranges']> {
    this.#loans.recordMiss();
    const targets = ranges.map(({ offset, length }) => ({
      target: new Uint8Array(length),
      position: offset,
    }));
    const reads = await share.readRanges(targets, this.#ended.signal);
    for (const { offset, length } of ranges) this.#lendRange(share, offset, length);
    return { parts: targets.map(({ target }) => target), reads };
  }

  #lendRange(share: Share, position: number, length: number): void {
    const { blockBytes } = share.facts;
    for (let block = Math.floor(position / blockBytes); block * blockBytes < position + length; block++) {
      this.#lend(share, block);
    }
  }

  #lend(share: Share, block: number): void {
    const { id } = share.handle;
    if (!this.#mayBorrow || !this.#loans.hasRoomFor(id, block)) return;
    const loan = share.tryLend(block, () => {
      this.#recalls.onRecall();
      this.#post({ kind: 'recall', id, block });
    });
    if (!loan) return;
    const { path, inode, offset = 0, fileBytes, mapper } = loan;
    const slot = this.#loans.add(id, block, loan);
    this.#post({ kind: 'loan', id, block, slot, path, inode, offset, fileBytes, mapper });
  }

  #post(notice: Notice): void {
    if (this.#ended.signal.aborted) return;
    this.#channel.postMessage(notice);
    Atomics.add(this.#memory.noticeCount, 0, 1);
    Atomics.notify(this.#memory.noticeCount, 0);
  }

  #end(): void {
    this.#ended.abort();
    this.#channel.close();
    this.#recalls.onRelease();
    this.#loans.releaseAll();
    for (const share of this.#shares.values()) share.borrowers.delete(this);
  }
}

const WARN_AFTER_MS = 10_000;

let warned = false;

/** Warns, once in a process, when a worker does not return blocks that the cache has recalled. */
class RecallWatch {
  #cancel: (() => void) | undefined;

  onRecall(): void {
    if (!warned) this.#cancel ??= systemClock.setTimer(warn, WARN_AFTER_MS, { background: true });
  }

  onRelease(): void {
    this.#cancel?.();
    this.#cancel = undefined;
  }
}

function warn(): void {
  if (warned) return;
  warned = true;
  process.emitWarning(
    'A worker thread keeps blocks that tierdir wants back, as its event loop is not running',
    {
      code: 'TIERDIR_WORKER_ASLEEP',
      detail: "piscina stops the event loop of an idle worker unless the pool is made with atomics: 'async'.",
    },
  );
}
