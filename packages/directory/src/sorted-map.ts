/**
 * A map that cannot change, in the order of its keys. It is two arrays, with binary search. If all but the last few
 * keys come in order, making it takes a fraction of the time that filling a `Map` does.
 */
export class SortedMap<Value> implements ReadonlyMap<string, Value> {
  #keys: readonly string[];
  #values: readonly Value[];

  /** Takes the arrays over. Of equal keys, the last counts. */
  constructor(keys: readonly string[], values: readonly Value[]) {
    const sorted = keys.findIndex((key, index) => index > 0 && key <= (keys[index - 1] as string));
    [this.#keys, this.#values] = sorted < 0 ? [keys, values] : merged(keys, values, sorted);
  }

  get size(): number {
    return this.#keys.length;
  }

  has(key: string): boolean {
    return this.#keys[this.#lowerBound(key)] === key;
  }

  hasKeyStartingWith(prefix: string): boolean {
    return this.#keys[this.#lowerBound(prefix)]?.startsWith(prefix) ?? false;
  }

  get(key: string): Value | undefined {
    const position = this.#lowerBound(key);
    return this.#keys[position] === key ? this.#values[position] : undefined;
  }

  /** By position, which is quicker than an iterator. */
  keyAt(index: number): string | undefined {
    return this.#keys[index];
  }

  valueAt(index: number): Value | undefined {
    return this.#values[index];
  }

  /** The same keys, with other values. */
  map<Other>(convert: (value: Value, key: string) => Other): SortedMap<Other> {
    const other = new SortedMap<Other>([], []);
    other.#keys = this.#keys;
    other.#values = this.#values.map((value, index) => convert(value, this.#keys[index] as string));
    return other;
  }

  forEach(visit: (value: Value, key: string, map: this) => void): void {
    const [keys, values] = [this.#keys, this.#values];
    for (let index = 0; index < keys.length; index++)
      visit(values[index] as Value, keys[index] as string, this);
  }

  keys(): MapIterator<string> {
    return this.#keys.values();
  }

  values(): MapIterator<Value> {
    return this.#values.values();
  }

  *entries(): MapIterator<[string, Value]> {
    for (const [index, key] of this.#keys.entries()) yield [key, this.#values[index] as Value];
  }

  [Symbol.iterator](): MapIterator<[string, Value]> {
    return this.entries();
  }

  /** The index of the first key that is not below `key`. */
  #lowerBound(key: string): number {
    let low = 0;
    for (let high = this.#keys.length; low < high; ) {
      const middle = (low + high) >>> 1;
      if ((this.#keys[middle] as string) < key) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

/** Sorts the entries after the first `sorted`, and merges them with those. */
function merged<Value>(
  keys: readonly string[],
  values: readonly Value[],
  sorted: number,
): [string[], Value[]] {
  const rest = new Map(keys.slice(sorted).map((key, index) => [key, values[sorted + index] as Value]));
  // Growing a long array costs more than filling it.
  const [allKeys, allValues] = [keys.slice(), values.slice()];
  let [from, to] = [0, 0];
  const add = (key: string, value: Value): void => {
    allKeys[to] = key;
    allValues[to++] = value;
  };
  for (const key of [...rest.keys()].sort()) {
    while (from < sorted && (keys[from] as string) < key) add(keys[from] as string, values[from++] as Value);
    if (from < sorted && keys[from] === key) from++;
    add(key, rest.get(key) as Value);
  }
  while (from < sorted) add(keys[from] as string, values[from++] as Value);
  allKeys.length = allValues.length = to;
  return [allKeys, allValues];
}
