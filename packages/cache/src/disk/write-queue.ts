import { deferred, onAbort } from '@tierdir/base';
import type { Background } from '../background.js';
import type { Block } from '../tier-map.js';
import type { BlockWriter } from './block-writer.js';
import type { DiskTier } from './disk-tier.js';

/** Node has four threads for files by default, and reads need some. */
const WRITERS_PER_DRIVE = 3;
/** Bounds the queue where blocks are too small for its bytes to. */
const MAX_BLOCKS = 16_384;
/** Enough that a drive which fails now and then does not end a warm-up. */
const FORCED_ATTEMPTS = 8;

interface Write {
  readonly bytes: Uint8Array;
  readonly stored: Promise<boolean>;
  readonly settle: (isStored: boolean) => void;
}

/** Fetched blocks on their way to a drive. Nobody has to wait for one: it can be read from here. */
export class WriteQueue {
  usedBytes = 0;
  readonly #writes = new Map<Block, Write>();
  /** The writes that no writer has taken yet. */
  readonly #waiting = new Set<Block>();
  /** The blocks that a forced write will try again for, so that missing one chance is no drop. */
  readonly #insistedOn = new Set<Block>();
  readonly #wantRoom = new Set<() => void>();
  #writers = 0;

  constructor(
    private readonly maxBytes: number,
    private readonly disk: DiskTier,
    private readonly writer: BlockWriter,
    private readonly background: Background,
    private readonly onStored: (block: Block) => void,
  ) {}

  get size(): number {
    return this.#writes.size;
  }

  get freeBytes(): number {
    return this.maxBytes - this.usedBytes;
  }

  bytesOf(block: Block): Uint8Array | undefined {
    return this.#writes.size === 0 ? undefined : this.#writes.get(block)?.bytes;
  }

  /** Queues a write, or drops it and counts that. */
  offer(block: Block, bytes: Uint8Array): void {
    if (this.#writes.has(block) || this.disk.has(block)) return;
    if (this.#hasRoomFor(block) && this.#wantRoom.size === 0) this.#enqueue(block, bytes);
    else this.#dropped(block);
  }

  /** Gets the block's bytes, waits for room, and writes them. Resolves to whether the block is on a drive. */
  async force(block: Block, load: () => Promise<Uint8Array>, signal: AbortSignal): Promise<boolean> {
    if (this.disk.has(block)) return true;
    this.#insistedOn.add(block);
    try {
      const bytes = this.bytesOf(block) ?? (await load());
      for (let attempt = 0; attempt < FORCED_ATTEMPTS; attempt++) {
        if (await this.#writeWhenThereIsRoom(block, bytes, signal)) return true;
      }
    } finally {
      this.#insistedOn.delete(block);
    }
    this.#dropped(block);
    return false;
  }

  /** Waits for the writes that are queued now. */
  async drained(): Promise<void> {
    await Promise.all([...this.#writes.values()].map(({ stored }) => stored));
  }

  /** Takes back a write that has not begun. */
  cancel(block: Block): void {
    if (this.#waiting.delete(block)) this.#finish(block, false);
  }

  cancelAll(): void {
    for (const block of this.#waiting) this.cancel(block);
  }

  /** Sets writers to work. They stand by while every drive is still counting what it holds. */
  pump(): void {
    const maxWriters = WRITERS_PER_DRIVE * Math.max(1, this.disk.drives.length);
    while (this.#writers < maxWriters && this.#waiting.size > 0 && !this.#mustWait()) {
      this.#writers++;
      this.background.track(this.#work());
    }
  }

  async #writeWhenThereIsRoom(block: Block, bytes: Uint8Array, signal: AbortSignal): Promise<boolean> {
    for (;;) {
      signal.throwIfAborted();
      const queued = this.#writes.get(block);
      if (queued) return queued.stored;
      if (this.disk.has(block)) return true;
      if (this.#hasRoomFor(block)) return this.#enqueue(block, bytes).stored;
      if (this.#writes.size === 0) return false;
      await this.#nextRoom(signal);
    }
  }

  #dropped(block: Block): void {
    if (!this.#insistedOn.has(block)) block.file.owner.counters.drops++;
  }

  #mustWait(): boolean {
    return this.disk.isScanning && !this.disk.drives.some((drive) => drive.gate.state === 'online');
  }

  #hasRoomFor(block: Block): boolean {
    return block.length <= this.freeBytes && this.#writes.size < MAX_BLOCKS;
  }

  #enqueue(block: Block, bytes: Uint8Array): Write {
    const { promise: stored, resolve: settle } = deferred<boolean>();
    const write = { bytes, stored, settle };
    this.#writes.set(block.hold(), write);
    this.#waiting.add(block);
    this.usedBytes += bytes.length;
    this.pump();
    return write;
  }

  async #work(): Promise<void> {
    try {
      for (const block of this.#waiting) {
        if (this.#mustWait()) break;
        this.#waiting.delete(block);
        let isStored = false;
        try {
          isStored = await this.writer.write(block, (this.#writes.get(block) as Write).bytes);
          if (isStored) this.onStored(block);
          else this.#dropped(block);
        } finally {
          this.#finish(block, isStored);
        }
      }
    } finally {
      this.#writers--;
    }
  }

  #finish(block: Block, isStored: boolean): void {
    const { bytes, settle } = this.#writes.get(block) as Write;
    this.#writes.delete(block);
    this.usedBytes -= bytes.length;
    settle(isStored);
    block.letGo();
    for (const wake of this.#wantRoom) wake();
  }

  #nextRoom(signal: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        this.#wantRoom.delete(wake);
        stopListening();
        resolve();
      };
      const stopListening = onAbort(signal, wake);
      this.#wantRoom.add(wake);
    });
  }
}
