import { TOKENIZER } from '../segment/format.js';
import { MemoryDatabase } from '../segment/memory-database.js';
import type { Query } from './query.js';
import type { Snippet } from './result.js';

const SNIPPET_WORDS = 28;
/** Fields hold no control characters, so this one is always FTS5's. */
const MARK = '\u0001';
/** FTS5's time is quadratic in a row's matches (12 s for 30,000), so long texts are cut into passages. */
const PASSAGE = /.{1,1000}(?: |$)|.{1,1000}/gsu;
const MAX_SCANNED_CHARACTERS = 100_000;

/**
 * The part of each text that best shows why it matched, or its start if it did not.
 * Segments keep no plain text, so the few texts of a page are indexed again here.
 */
export async function snippetsOf(texts: readonly string[], query: Query): Promise<Snippet[]> {
  const passages = texts.map((text) => text.slice(0, MAX_SCANNED_CHARACTERS).match(PASSAGE) ?? []);
  await using database = await MemoryDatabase.create(
    `CREATE VIRTUAL TABLE passages USING fts5(passage, owner UNINDEXED, ${TOKENIZER}); BEGIN`,
  );
  await database.runEach(
    'INSERT INTO passages VALUES (?, ?)',
    passages.flatMap((parts, owner) => parts.map((passage) => [passage, owner])),
  );
  // The best come last, and so are the ones that the map keeps.
  const best = new Map(
    await database.runEach<[number, string]>(
      `SELECT owner, snippet(passages, 0, ?1, ?1, '…', ${SNIPPET_WORDS}) FROM passages
       WHERE passages MATCH ?2 ORDER BY bm25(passages) DESC, rowid DESC`,
      [[MARK, query.terms.join(' OR ')]],
    ),
  );
  return passages.map((parts, owner) => runsOf(best.get(owner) ?? startOf(parts)));
}

function startOf([first = '', ...others]: readonly string[]): string {
  const words = first.trimEnd().split(' ');
  const isCut = words.length > SNIPPET_WORDS || others.length > 0;
  return words.slice(0, SNIPPET_WORDS).join(' ') + (isCut ? '…' : '');
}

function runsOf(marked: string): Snippet {
  const runs = marked.split(MARK).map((text, index) => ({ text, match: index % 2 === 1 }));
  return runs.filter(({ text }) => text !== '');
}
