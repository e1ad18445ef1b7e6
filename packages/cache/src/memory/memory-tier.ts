import type { Mapping } from '@tierdir/mmap';
import type { Account } from '../account.js';
import type { Host } from '../host.js';
import type { CacheSettings } from '../options/settings.js';
import type { EvictionReason } from '../stats/cache-stats.js';
import type { EventHub } from '../stats/event-hub.js';
import type { Block, CachedFile } from '../tier-map.js';
import { Shelf } from './shelf.js';

const NO_BYTES = new Uint8Array(0);
const NO_LOANS: readonly Resident[] = [];

/** Why a resident goes. Closing an input or the cache does not count as an eviction. */
type Departure = EvictionReason | 'closed';

/** A block's place in Tier 1: a mapping of ours, a mapping lent to a worker, or fetched bytes under a pin. */
export class Resident {
  pins = 0;
  /** Set when it should go but cannot yet: it leaves with its last pin, or when the loan is returned. */
  evictedFor: Departure | undefined = undefined;
  /** Whose shelf it is on. */
  account: Account;

  constructor(
    readonly block: Block,
    /** Starts with the block's bytes. Empty for a loan. */
    readonly view: Uint8Array,
    readonly mapping: Mapping | undefined,
    readonly recall: (() => void) | undefined,
  ) {
    this.account = block.file.owner;
  }
}

/** Tier 1: the budget for blocks in memory, and the order in which they leave. */
export class MemoryTier {
  readonly #settings: CacheSettings['memory'];
  readonly #host: Host;
  readonly #events: EventHub;
  readonly #shelf: Shelf;
  readonly #residents = new Set<Resident>();
  readonly #loans = new Map<Block, readonly Resident[]>();
  /** Evicted under a pin. Their blocks no longer lead to them. */
  readonly #lingering = new Set<Resident>();

  constructor(settings: CacheSettings['memory'], host: Host, events: EventHub) {
    this.#settings = settings;
    this.#host = host;
    this.#events = events;
    const maxCount = Math.min(settings.maxMappings, host.mappingCeiling());
    this.#shelf = new Shelf({ maxBytes: this.#allowedBytes(0), maxCount });
  }

  get maxBytes(): number {
    return this.#shelf.limits.maxBytes;
  }

  get count(): number {
    return this.#shelf.count;
  }

  /** A snapshot, loans included. */
  residents(): Resident[] {
    return [...this.#residents];
  }

  loansOf(block: Block): readonly Resident[] {
    return this.#loans.get(block) ?? NO_LOANS;
  }

  has(block: Block): boolean {
    return block.resident !== undefined || this.#loans.has(block);
  }

  /** Whether the block fits with nothing evicted. */
  hasRoomFor({ length, file }: Block): boolean {
    return this.#shelf.fits(length) && file.owner.memory.fits(length);
  }

  /** Evicts until the block fits. False if pins, or loans not yet returned, are in the way. */
  makeRoomFor(block: Block): boolean {
    const own = block.file.owner.memory;
    if (block.length > Math.min(own.limits.maxBytes, this.maxBytes)) return false;
    this.#trim(own, block.length, 1);
    if (own.fits(block.length)) this.#trim(this.#shelf, block.length, 1);
    return this.hasRoomFor(block);
  }

  /** Takes in a block that there is room for. Bytes with no mapping stay only as long as their pins. */
  admit(block: Block, view: Uint8Array, mapping?: Mapping): Resident {
    block.resident = this.#enter(new Resident(block, view, mapping, undefined));
    return block.resident;
  }

  /** Charges for a mapping that another thread will make, of a block that there is room for. */
  lend(block: Block, recall: () => void): Resident {
    const loan = this.#enter(new Resident(block, NO_BYTES, undefined, recall));
    this.#loans.set(block, [...this.loansOf(block), loan]);
    return loan;
  }

  takeBack(loan: Resident): void {
    const others = this.loansOf(loan.block).filter((other) => other !== loan);
    if (others.length > 0) this.#loans.set(loan.block, others);
    else this.#loans.delete(loan.block);
    this.#leave(loan);
  }

  pin(resident: Resident): void {
    this.#change(resident, () => resident.pins++);
  }

  unpin(resident: Resident): void {
    this.#change(resident, () => resident.pins--);
    if (resident.pins === 0 && (resident.evictedFor || !resident.mapping)) this.#leave(resident);
  }

  touch(block: Block): void {
    if (block.resident) this.#touch(block.resident);
    if (this.#loans.size > 0) for (const loan of this.loansOf(block)) this.#touch(loan);
  }

  /** Hides the resident from reads at once. Its memory is freed now, or when its holder lets go. */
  evict(resident: Resident, reason: Departure): void {
    if (resident.evictedFor || !this.#residents.has(resident)) return;
    this.#change(resident, () => {
      resident.evictedFor = reason;
    });
    if (resident.block.resident === resident) resident.block.resident = undefined;
    // The borrower may return the loan from within its callback, so it must not run inside an eviction loop.
    if (resident.recall) queueMicrotask(resident.recall);
    else if (resident.pins === 0) this.#leave(resident);
    else this.#lingering.add(resident);
  }

  evictBlock(block: Block, reason: EvictionReason): void {
    if (block.resident) this.evict(block.resident, reason);
    for (const loan of this.loansOf(block)) this.evict(loan, reason);
  }

  /** Drops our own mapping of a block that a worker is about to map, so that it is not paid for twice. */
  handOver({ resident }: Block): void {
    if (resident?.pins === 0) this.#leave(resident);
  }

  /** Moves a file's charges to its new owner. */
  reassign(file: CachedFile): void {
    const current = file.allBlocks().flatMap((block) => [block.resident, ...this.loansOf(block)]);
    for (const resident of [...current, ...this.#lingering]) {
      if (resident?.block.file !== file) continue;
      resident.account.memory.remove(resident);
      resident.account = file.owner;
      resident.account.memory.add(resident);
    }
  }

  enforceQuota(account: Account): void {
    this.#trim(account.memory, 0, 0);
  }

  /** Follows the machine's available memory, down as well as up. */
  adjustToMachine(): void {
    this.#shelf.limits = { ...this.#shelf.limits, maxBytes: this.#allowedBytes(this.#shelf.bytes) };
    this.#trim(this.#shelf, 0, 0);
  }

  #allowedBytes(heldBytes: number): number {
    const { maxBytes, maxShare } = this.#settings;
    return Math.min(maxBytes, Math.floor(maxShare * this.#host.availableMemoryBytes(heldBytes)));
  }

  #trim(shelf: Shelf, bytes: number, count: number): void {
    const isSqueezed = this.maxBytes < this.#settings.maxBytes && shelf.bytes + bytes > this.maxBytes;
    const reason = shelf !== this.#shelf ? 'quota' : isSqueezed ? 'pressure' : 'capacity';
    for (let victim = shelf.nextVictim(bytes, count); victim; victim = shelf.nextVictim(bytes, count)) {
      this.evict(victim, reason);
    }
  }

  #enter(resident: Resident): Resident {
    const { block } = resident;
    if (!this.has(block)) this.#events.moved(block, block.drive ? 'disk' : 'remote', 'memory');
    block.hold();
    this.#residents.add(resident);
    this.#shelf.add(resident);
    resident.account.memory.add(resident);
    return resident;
  }

  #leave(resident: Resident): void {
    const { block, account, evictedFor } = resident;
    this.#residents.delete(resident);
    this.#lingering.delete(resident);
    this.#shelf.remove(resident);
    account.memory.remove(resident);
    if (block.resident === resident) block.resident = undefined;
    resident.mapping?.unmap();
    const reason = evictedFor === 'closed' ? undefined : evictedFor;
    if (reason) account.counters.evictions.memory[reason]++;
    if (!this.has(block)) this.#events.moved(block, 'memory', block.drive ? 'disk' : 'remote', reason);
    block.letGo();
  }

  #change(resident: Resident, change: () => void): void {
    this.#shelf.remove(resident);
    resident.account.memory.remove(resident);
    change();
    this.#shelf.add(resident);
    resident.account.memory.add(resident);
  }

  #touch(resident: Resident): void {
    this.#shelf.touch(resident);
    resident.account.memory.touch(resident);
  }
}
