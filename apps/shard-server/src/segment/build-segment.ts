import { byId, type IndexedDocument } from '../documents/document.js';
import { countTokens, SCHEMA } from './format.js';
import { MemoryDatabase } from './memory-database.js';
import { type ByteRange, findWorkingSet } from './working-set.js';

export interface BuiltSegment {
  readonly bytes: Uint8Array;
  readonly documents: number;
  readonly tokens: number;
  /** What every search and lookup reads first. */
  readonly workingSet: readonly ByteRange[];
}

/** Indexes documents whose ids differ. It sorts them in place: afterwards, each is at its ordinal. */
export async function buildSegment(documents: IndexedDocument[]): Promise<BuiltSegment> {
  documents.sort(byId);
  await using database = await MemoryDatabase.create(SCHEMA);
  await database.run('BEGIN');
  await database.runEach(
    'INSERT INTO documents VALUES (?, ?, ?)',
    documents.map(({ id, source }, ordinal) => [ordinal, id, source]),
  );
  await database.runEach(
    'INSERT INTO text (rowid, title, body) VALUES (?, ?, ?)',
    documents.map(({ title, body }, ordinal) => [ordinal, title, body]),
  );
  // One b-tree for all terms, and each table's pages side by side: a cold search fetches fewer blocks.
  await database.run(
    "INSERT INTO text (text) VALUES ('optimize'); COMMIT; PRAGMA temp_store = MEMORY; VACUUM",
  );
  const sizes = await database.runEach<[string]>('SELECT hex(sz) FROM text_docsize', [[]]);
  const bytes = database.serialize();
  return {
    bytes,
    workingSet: await findWorkingSet(bytes),
    documents: documents.length,
    tokens: sizes.reduce((sum, [hex]) => sum + countTokens(hex), 0),
  };
}
