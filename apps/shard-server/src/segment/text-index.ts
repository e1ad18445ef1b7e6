import type { SyncDatabase } from 'tierdir/sqlite';
import type { Term } from '../search/query.js';

/** Where one term occurs in one segment. */
export interface Postings {
  /** The documents that have it, each once, in any order. */
  readonly ordinals: readonly number[];
  /** How often each of these documents has it, with the title's weight applied. 0 if it does not. */
  frequenciesOf(ordinals: readonly number[]): number[];
}

export const NO_POSTINGS: Postings = { ordinals: [], frequenciesOf: (ordinals) => ordinals.map(() => 0) };

/** The words of one segment, deleted documents included. There is one implementation for each format. */
export interface TextIndex {
  /** Whether the segment has this field, or one nested in it. */
  hasField(name: string): boolean;
  /** The first names, in alphabetical order. */
  fieldNames(limit: number): string[];
  postings(term: Term): Postings;
  /** The number of tokens in each of these documents. */
  lengthsOf(ordinals: readonly number[]): number[];
}

/** The last code point. All text that starts with `prefix` lies from `prefix` to `prefix + PREFIX_END`. */
export const PREFIX_END = '\u{10ffff}';

/** Runs a statement whose one value is JSON. Many rows leave WebAssembly much faster that way than one by one. */
export function selectJson<Value>(database: SyncDatabase, sql: string, ...parameters: string[]): Value {
  return JSON.parse(String(database.values(sql, parameters)[0]?.[0]));
}
