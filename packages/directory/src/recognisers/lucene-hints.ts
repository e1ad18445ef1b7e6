// A query looks a term up in the terms file, and only then learns where its postings and positions are. That is one
// round trip after another, in each segment. All three files are in term order, so a small table can say, for each
// page of the terms file, where the lists of its terms lie.

import { KiB } from '@tierdir/base';
import type { ByteRange } from '@tierdir/cache';
import { ROW_BYTES, setRow } from '../formats/hints.js';
import { type Part, partsOf } from './lucene.js';
import { FOOTER_BYTES } from './lucene-header.js';
import { type Term, termBlockAt } from './lucene-terms.js';
import { type HintFinder, unlessMalformed } from './recogniser.js';

const PAGE_BYTES = 4 * KiB;
/** A longer terms file has more pages to a row. */
const MAX_ROWS = 16_384;
/** Parsing this much takes a few milliseconds. No block of terms is nearly as long. */
const PIECE_BYTES = 256 * KiB;
/** A row names lists that begin this close together, and as much again of the last. Read-ahead serves longer ones. */
const SPAN_BYTES = 256 * KiB;
/** The postings of Lucene 8.6 to 10. The number is the release that brought the format. */
const LISTS_CODEC = /^Lucene(84|90|99|912|10\d)PostingsWriter(Doc|Pos)$/;
const WITH_SKIP_POINTERS = /^Lucene(84|90|99)P/;

/** The lists of one term, or of neighbours that begin within a page of the first. The length is an estimate. */
interface List {
  readonly offset: number;
  length: number;
  /** Queries tend to use the words that documents use. */
  weight: number;
}

/** The kinds of table. */
const CODECS = ['Doc', 'Pos'] as const;

export const findLuceneHints: HintFinder = async (samples, isWanted, found) => {
  const parts = await partsOf(samples);
  const keyOf = ({ header }: Part, codec: string): string => `${header.segmentId} ${header.suffix} ${codec}`;
  const lists = new Map(
    parts.map((part) => [keyOf(part, LISTS_CODEC.exec(part.header.codec)?.[2] ?? ''), part]),
  );
  for (const terms of parts) {
    const postings = lists.get(keyOf(terms, 'Doc'));
    if (terms.header.codec !== 'BlockTreeTermsDict' || !postings) continue;
    const offset = terms.offset - (terms.offset % PAGE_BYTES);
    const bytes = terms.offset + terms.length - offset;
    const stride = Math.ceil(bytes / MAX_ROWS / PAGE_BYTES) * PAGE_BYTES;
    const tables = CODECS.flatMap((codec, kind) => {
      const part = lists.get(keyOf(terms, codec));
      return part ? { kind, codec, part, rows: Buffer.alloc(Math.ceil(bytes / stride) * ROW_BYTES) } : [];
    });
    const tableBytes = tables.reduce((sum, { rows }) => sum + rows.length, 0);
    if (!isWanted(terms.sample, tableBytes)) continue;
    const rowOf = (position: number): number => Math.floor((position - offset) / stride);
    await unlessMalformed(async () => {
      for await (const [row, ofRow] of termsByRow(
        terms,
        WITH_SKIP_POINTERS.test(postings.header.codec),
        rowOf,
      )) {
        for (const { codec, part, rows } of tables) {
          const range = heaviestSpan(listsOf(ofRow, codec).filter(({ offset }) => offset < part.length));
          if (range) setRow(rows, row, { offset: part.offset + range.offset, length: range.length });
        }
      }
    });
    for (const { kind, part, rows } of tables)
      if (rows.some(Boolean)) found(terms.sample, { kind, offset, stride, target: part.sample, rows });
  }
};

/** The terms of the blocks that begin in each row. */
async function* termsByRow(
  { sample, offset, length, header }: Part,
  hasSkipPointers: boolean,
  rowOf: (position: number) => number,
): AsyncGenerator<[number, Term[]]> {
  const end = offset + length - FOOTER_BYTES;
  let position = offset + header.length;
  let terms: Term[] = [];
  while (position < end) {
    const start = position;
    const piece = await sample.read(start, Math.min(PIECE_BYTES, end - start));
    for (;;) {
      const block = termBlockAt(piece, position - start, hasSkipPointers);
      if (!block) break;
      const row = rowOf(position);
      for (const term of block.terms) terms.push(term);
      position = start + block.end;
      if (rowOf(position) === row && position < end) continue;
      yield [row, terms];
      terms = [];
    }
    if (position === start) return;
  }
}

/** Most lists take a few bytes. Joining them first spares a commit the sorting of millions. */
function listsOf(terms: readonly Term[], codec: (typeof CODECS)[number]): List[] {
  const lists: List[] = [];
  let last: List | undefined;
  for (const { postings, positions, documents, occurrences } of terms) {
    if (codec === 'Doc' ? documents <= 1 : occurrences === 0) continue;
    const offset = codec === 'Doc' ? postings : positions;
    if (!last || offset < last.offset || offset >= last.offset + PAGE_BYTES) {
      last = { offset, length: 0, weight: 0 };
      lists.push(last);
    }
    last.length = offset - last.offset + (codec === 'Doc' ? 1.5 * documents : occurrences);
    last.weight += documents;
  }
  return lists;
}

/** A block whose terms are prefixes of others comes after theirs, so the lists of one row can lie far apart. */
function heaviestSpan(lists: List[]): ByteRange | undefined {
  lists.sort((a, b) => a.offset - b.offset);
  let best: List | undefined;
  let [first, weight] = [0, 0];
  for (const last of lists) {
    weight += last.weight;
    while (last.offset - (lists[first] as List).offset > SPAN_BYTES)
      weight -= (lists[first++] as List).weight;
    if (best && weight <= best.weight) continue;
    const { offset } = lists[first] as List;
    best = { offset, length: last.offset - offset + Math.min(last.length, SPAN_BYTES), weight };
  }
  return best;
}
