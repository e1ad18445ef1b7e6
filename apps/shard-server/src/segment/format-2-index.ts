import type { SyncDatabase } from 'tierdir/sqlite';
import { TITLE_FIELD } from '../documents/fields.js';
import { TITLE_WEIGHT } from '../search/bm25.js';
import type { Term } from '../search/query.js';
import type { TokenPattern } from '../text/patterns.js';
import { stemOf } from '../text/tokenize.js';
import { LENGTHS_PER_CHUNK } from './format.js';
import { NO_POSTINGS, type Postings, PREFIX_END, selectJson, type TextIndex } from './text-index.js';

/**
 * Reads the tables that `format.ts` describes. It does not use `MATCH`, which cannot say how often a row has
 * a term, and cannot match a phrase whose words each have several forms.
 */
export class Format2Index implements TextIndex {
  constructor(
    private readonly database: SyncDatabase,
    private readonly documents: number,
  ) {}

  hasField(name: string): boolean {
    return this.#fieldNumbers(name).size > 0;
  }

  fieldNames(limit: number): string[] {
    return this.database.values('SELECT name FROM fields ORDER BY name LIMIT ?', [limit]).map(String);
  }

  postings({ field, patterns }: Term): Postings {
    const wantedFields = field === undefined ? undefined : this.#fieldNumbers(field);
    if (wantedFields?.size === 0) return NO_POSTINGS;
    const rowids = this.#rowidsOf(patterns);
    if (rowids.length === 0) return NO_POSTINGS;

    const titleFields = this.#fieldNumbers(TITLE_FIELD);
    const ordinals: number[] = [];
    const frequencies = new Uint32Array(this.documents);
    for (const rowid of rowids) {
      const fieldNumber = Math.floor(rowid / this.documents);
      if (wantedFields && !wantedFields.has(fieldNumber)) continue;
      const ordinal = rowid % this.documents;
      const before = frequencies[ordinal] ?? 0;
      if (before === 0) ordinals.push(ordinal);
      frequencies[ordinal] = before + (titleFields.has(fieldNumber) ? TITLE_WEIGHT : 1);
    }
    return { ordinals, frequenciesOf: (wanted) => wanted.map((ordinal) => frequencies[ordinal] ?? 0) };
  }

  lengthsOf(ordinals: readonly number[]): number[] {
    if (ordinals.length === 0) return [];
    const chunkOf = (ordinal: number): number => Math.floor(ordinal / LENGTHS_PER_CHUNK);
    const rows = this.database.values(
      'SELECT chunk, lengths FROM lengths WHERE chunk IN (SELECT value FROM json_each(?))',
      [JSON.stringify([...new Set(ordinals.map(chunkOf))])],
    );
    const chunks = new Map<number, number[]>(
      rows.map(([chunk, json]) => [Number(chunk), JSON.parse(String(json))]),
    );
    return ordinals.map((ordinal) => chunks.get(chunkOf(ordinal))?.[ordinal % LENGTHS_PER_CHUNK] ?? 0);
  }

  /** Of a field and those nested in it. */
  #fieldNumbers(name: string): Set<number> {
    const sql = 'SELECT json_group_array(number) FROM fields WHERE name = ? OR name BETWEEN ? AND ?';
    return new Set(selectJson<number[]>(this.database, sql, name, `${name}.`, `${name}.${PREFIX_END}`));
  }

  /** A rowid for each occurrence of a word or phrase. */
  #rowidsOf(patterns: readonly TokenPattern[]): number[] {
    // Long words tend to be rare. Starting with them leaves few candidates to keep.
    const [first, ...others] = patterns.toSorted((a, b) => b.text.length - a.text.length);
    if (!first) return [];
    if (others.length === 0) return this.#select('json_group_array(doc)', first);

    let starts = this.#phraseStarts(first, () => true);
    for (const pattern of others) {
      if (starts.size === 0) break;
      const candidates = starts;
      starts = this.#phraseStarts(pattern, (rowid, start) => candidates.get(rowid)?.has(start) ?? false);
    }
    return [...starts].flatMap(([rowid, offsets]) => Array.from(offsets, () => rowid));
  }

  /** For each row, the offsets at which a phrase would start if it has this token in its place. */
  #phraseStarts(
    pattern: TokenPattern,
    isCandidate: (rowid: number, start: number) => boolean,
  ): Map<number, Set<number>> {
    const columns = 'json_array(json_group_array(doc), json_group_array(offset))';
    const [rowids, offsets] = this.#select<[number[], number[]]>(columns, pattern);
    const starts = new Map<number, Set<number>>();
    rowids.forEach((rowid, index) => {
      const start = (offsets[index] ?? 0) - pattern.offset;
      if (isCandidate(rowid, start)) starts.set(rowid, (starts.get(rowid) ?? new Set<number>()).add(start));
    });
    return starts;
  }

  /** Aggregates the occurrences of all the tokens that match. */
  #select<Value>(aggregate: string, { kind, text }: TokenPattern): Value {
    if (kind === 'prefix') {
      const sql = `SELECT ${aggregate} FROM occurrences WHERE term BETWEEN ? AND ?`;
      return selectJson(this.database, sql, text, text + PREFIX_END);
    }
    const words = selectJson<string[]>(
      this.database,
      'SELECT json_group_array(word) FROM stems WHERE stem = ?',
      text,
    );
    // A stem is not always its own stem: `agreed` gives `agre`, and `agre` gives `agr`.
    if (stemOf(text) === text) words.push(text);
    const sql = `SELECT ${aggregate} FROM json_each(?) AS words CROSS JOIN occurrences ON term = words.value`;
    return selectJson(this.database, sql, JSON.stringify(words));
  }
}
