import type { StoredDocument } from '../documents/document.js';
import { byId, parseDocument } from '../documents/document.js';
import { TITLE_FIELD } from '../documents/fields.js';
import { namesOf } from '../text/names.js';
import { stemOf, tokenize } from '../text/tokenize.js';
import { LENGTHS_PER_CHUNK, SCHEMA, VALUE_GAP } from './format.js';
import { MemoryDatabase, type SqlValue } from './memory-database.js';
import type { SegmentReader } from './segment-reader.js';
import { type ByteRange, findWorkingSet } from './working-set.js';

export interface BuiltSegment {
  readonly bytes: Uint8Array;
  readonly documents: number;
  readonly tokens: number;
  /** What every search and lookup reads first. */
  readonly workingSet: readonly ByteRange[];
}

/** Indexes documents whose ids differ. It sorts them in place: afterwards, each is at its ordinal. */
export async function buildSegment(documents: StoredDocument[]): Promise<BuiltSegment> {
  documents.sort(byId);
  await using database = await MemoryDatabase.create(SCHEMA);
  await database.run('BEGIN');
  await database.runEach(
    'INSERT INTO documents VALUES (?, ?, ?)',
    documents.map(({ id, source }, ordinal) => [ordinal, id, source]),
  );
  const { fields, words, lengths, names } = analyze(documents);
  await database.runEach(
    'INSERT INTO fields VALUES (?, ?)',
    [...fields.keys()].map((name, number) => [name, number]),
  );
  await database.runEach(
    'INSERT INTO text (rowid, tokens) VALUES (?, ?)',
    textRows(fields, documents.length),
  );
  await database.runEach('INSERT INTO stems VALUES (?, ?)', stemRows(words));
  await database.runEach('INSERT INTO lengths VALUES (?, ?)', lengthRows(lengths));
  await database.runEach('INSERT OR IGNORE INTO names VALUES (?, ?, ?)', names);
  // One b-tree for all terms, and each table's pages side by side: a cold search fetches fewer blocks.
  await database.run(
    "INSERT INTO text (text) VALUES ('optimize'); COMMIT; PRAGMA temp_store = MEMORY; VACUUM",
  );
  const bytes = database.serialize();
  return {
    bytes,
    workingSet: await findWorkingSet(bytes),
    documents: documents.length,
    tokens: lengths.reduce((sum, length) => sum + length, 0),
  };
}

/** For each field, the tokens of each document that has it, by ordinal. */
type FieldTokens = Map<string, Map<number, string>>;

function analyze(documents: readonly StoredDocument[]): {
  fields: FieldTokens;
  words: Set<string>;
  lengths: number[];
  names: SqlValue[][];
} {
  const fields: FieldTokens = new Map();
  const words = new Set<string>();
  const names: SqlValue[][] = [];
  const lengths = documents.map(({ source }, ordinal) => {
    let length = 0;
    for (const { field, text } of parseDocument(source).values) {
      const tokens = tokenize(text).map((token) => token.text);
      for (const token of tokens) words.add(token);
      length += tokens.length;
      const rows = fields.get(field) ?? new Map<number, string>();
      const earlier = rows.get(ordinal);
      rows.set(ordinal, (earlier ? earlier + VALUE_GAP : '') + tokens.join(' '));
      fields.set(field, rows);
      if (field === TITLE_FIELD)
        for (const [hash, weight] of namesOf(text)) names.push([hash, ordinal, weight]);
    }
    return length;
  });
  return { fields, words, lengths, names };
}

/** In the order of their rowids. FTS5 would flush its buffer at each step back. */
function* textRows(fields: FieldTokens, documents: number): Generator<SqlValue[]> {
  for (const [number, rows] of [...fields.values()].entries()) {
    for (const [ordinal, tokens] of rows) yield [number * documents + ordinal, tokens];
  }
}

function* stemRows(words: Iterable<string>): Generator<SqlValue[]> {
  for (const word of words) {
    const stem = stemOf(word);
    if (stem !== word) yield [stem, word];
  }
}

function* lengthRows(lengths: readonly number[]): Generator<SqlValue[]> {
  for (let start = 0; start < lengths.length; start += LENGTHS_PER_CHUNK) {
    yield [start / LENGTHS_PER_CHUNK, JSON.stringify(lengths.slice(start, start + LENGTHS_PER_CHUNK))];
  }
}

export interface MergedSegment extends BuiltSegment {
  /** For each source, the new ordinal by the old; -1 for a document that was left out as deleted. */
  readonly ordinalMaps: readonly Int32Array[];
}

export async function mergeSegments(sources: readonly SegmentReader[]): Promise<MergedSegment> {
  const documents: Array<StoredDocument & { ordinalMap: Int32Array; ordinal: number }> = [];
  const ordinalMaps = sources.map((reader) => {
    const ordinalMap = new Int32Array(reader.view.documents).fill(-1);
    for (const document of reader.scan()) documents.push({ ...document, ordinalMap });
    return ordinalMap;
  });
  const built = await buildSegment(documents);
  for (const [newOrdinal, { ordinalMap, ordinal }] of documents.entries()) ordinalMap[ordinal] = newOrdinal;
  return { ...built, ordinalMaps };
}
