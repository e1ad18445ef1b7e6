/** A key's place in a `KeyQueues`: a small number that stays the same until the key leaves. */
export type Slot = number;

const PREVIOUS = 0;
const NEXT = 1;
const QUEUE = 2;
const BYTES = 3;
const NOTE = 4;
const FIELDS = 5;

const NO_SLOT = 0;

/**
 * Keys in numbered first-in, first-out queues, with every step in constant time.
 *
 * The links live in one typed array, since an object for each key would double the memory, and a `Set`
 * finds its first item ever more slowly as items are deleted. Queue `q` is a ring through slot `q`.
 */
export class KeyQueues<Key extends object> {
  readonly #slots = new Map<Key, Slot>();
  readonly #keys: Array<Key | undefined>;
  readonly #queueBytes: Float64Array;
  #records: Uint32Array;
  /** Free slots are chained through `NEXT`. */
  #firstFree: Slot = NO_SLOT;

  constructor(queueCount: number) {
    this.#keys = Array.from({ length: queueCount }, () => undefined);
    this.#queueBytes = new Float64Array(queueCount);
    this.#records = new Uint32Array(queueCount * FIELDS);
    for (let queue = 0; queue < queueCount; queue++) this.#join(queue, queue);
  }

  get size(): number {
    return this.#slots.size;
  }

  bytesIn(queue: number): number {
    return this.#queueBytes[queue] as number;
  }

  slotOf(key: Key): Slot {
    const slot = this.#slots.get(key);
    if (slot === undefined) throw new RangeError('The eviction policy does not hold this key');
    return slot;
  }

  queueOf(slot: Slot): number {
    return this.#get(slot, QUEUE);
  }

  /** The slot that has waited longest. */
  front(queue: number): Slot | undefined {
    const slot = this.#get(queue, NEXT);
    return slot === queue ? undefined : slot;
  }

  /** 32 bits that a policy keeps with a key. */
  noteOf(slot: Slot): number {
    return this.#get(slot, NOTE);
  }

  setNote(slot: Slot, note: number): void {
    this.#set(slot, NOTE, note);
  }

  add(key: Key, bytes: number, queue: number): Slot {
    const slot = this.#takeSlot();
    this.#slots.set(key, slot);
    this.#keys[slot] = key;
    this.#set(slot, BYTES, bytes);
    this.#link(slot, queue);
    return slot;
  }

  moveToBack(slot: Slot, queue: number): void {
    this.#unlink(slot);
    this.#link(slot, queue);
  }

  delete(slot: Slot): Key {
    const key = this.#keys[slot] as Key;
    this.#unlink(slot);
    this.#slots.delete(key);
    this.#keys[slot] = undefined;
    this.#set(slot, NEXT, this.#firstFree);
    this.#firstFree = slot;
    return key;
  }

  #takeSlot(): Slot {
    const free = this.#firstFree;
    if (free !== NO_SLOT) {
      this.#firstFree = this.#get(free, NEXT);
      return free;
    }
    const slot = this.#keys.length;
    if (slot * FIELDS === this.#records.length) {
      const grown = new Uint32Array(Math.ceil(slot * 1.25 + 16) * FIELDS);
      grown.set(this.#records);
      this.#records = grown;
    }
    return slot;
  }

  #link(slot: Slot, queue: number): void {
    this.#join(this.#get(queue, PREVIOUS), slot);
    this.#join(slot, queue);
    this.#set(slot, QUEUE, queue);
    this.#queueBytes[queue] = this.bytesIn(queue) + this.#get(slot, BYTES);
  }

  #unlink(slot: Slot): void {
    const queue = this.queueOf(slot);
    this.#join(this.#get(slot, PREVIOUS), this.#get(slot, NEXT));
    this.#queueBytes[queue] = this.bytesIn(queue) - this.#get(slot, BYTES);
  }

  #join(first: Slot, second: Slot): void {
    this.#set(first, NEXT, second);
    this.#set(second, PREVIOUS, first);
  }

  #get(slot: Slot, field: number): number {
    return this.#records[slot * FIELDS + field] as number;
  }

  #set(slot: Slot, field: number, value: number): void {
    this.#records[slot * FIELDS + field] = value;
  }
}
