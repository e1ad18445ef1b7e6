/**
 * Format 1 is read, and no longer written. Beside `documents`, it has one FTS5 table, whose rowid is the ordinal:
 *
 *   text USING fts5(title, body, tokenize = 'porter unicode61 remove_diacritics 2', content = '')
 *
 * So it holds stems only, knows no field but the title, and does not split text without spaces.
 */
import type { SyncDatabase } from 'tierdir/sqlite';
import { TITLE_FIELD } from '../documents/fields.js';
import { type Collection, lengthPenalty, TITLE_WEIGHT } from '../search/bm25.js';
import type { Term } from '../search/query.js';
import { NO_POSTINGS, type Postings, selectJson, type TextIndex } from './text-index.js';

/**
 * A row's `bm25()`, as a share of what endless occurrences would score, is `frequency / (frequency + penalty)`.
 * That can be solved for the frequency, which a query on the table does not give.
 */
const SATURATION = `bm25(text, ${TITLE_WEIGHT}, 1) / bm25(text, 1e30, 1e30)`;

export class Format1Index implements TextIndex {
  constructor(
    private readonly database: SyncDatabase,
    private readonly segment: Collection,
  ) {}

  hasField(name: string): boolean {
    return name === TITLE_FIELD;
  }

  fieldNames(): string[] {
    return [TITLE_FIELD];
  }

  postings({ field, text, isPrefix }: Term): Postings {
    if (field !== undefined && !this.hasField(field)) return NO_POSTINGS;
    // A term has no quotes, so none of it is read as FTS5's syntax.
    const expression = `${field ? 'title:' : ''}"${text}"${isPrefix ? '*' : ''}`;
    return {
      ordinals: selectJson(this.database, 'SELECT json_group_array(rowid) FROM text(?)', expression),
      frequenciesOf: (ordinals) => this.#frequencies(expression, ordinals),
    };
  }

  lengthsOf(ordinals: readonly number[]): number[] {
    return selectJson<string[]>(
      this.database,
      `SELECT json_group_array(hex(sz)) FROM json_each(?) AS wanted
       CROSS JOIN text_docsize ON text_docsize.id = wanted.value`,
      JSON.stringify(ordinals),
    ).map(countTokens);
  }

  #frequencies(expression: string, ordinals: readonly number[]): number[] {
    // The plus keeps FTS5 from starting again for each ordinal, and counting the term's rows each time.
    const rows = selectJson<Array<[number, number, string]>>(
      this.database,
      `WITH found AS MATERIALIZED (
         SELECT rowid AS ordinal, ${SATURATION} AS saturation FROM text(?)
         WHERE +rowid IN (SELECT value FROM json_each(?)))
       SELECT json_group_array(json_array(ordinal, saturation, hex(sz)))
       FROM found CROSS JOIN text_docsize ON id = ordinal`,
      expression,
      JSON.stringify(ordinals),
    );
    const frequencies = new Map<number, number>();
    for (const [ordinal, saturation, sizes] of rows) {
      const penalty = lengthPenalty(countTokens(sizes), this.segment);
      frequencies.set(ordinal, Math.round((penalty * saturation) / (1 - saturation)));
    }
    return ordinals.map((ordinal) => frequencies.get(ordinal) ?? 0);
  }
}

/** `sz` in FTS5's `text_docsize` table is one big-endian varint for each column. */
function countTokens(sizesHex: string): number {
  let total = 0;
  let varint = 0;
  for (let at = 0; at < sizesHex.length; at += 2) {
    const byte = Number.parseInt(sizesHex.slice(at, at + 2), 16);
    varint = varint * 0x80 + (byte & 0x7f);
    if (byte < 0x80) {
      total += varint;
      varint = 0;
    }
  }
  return total;
}
