/**
 * A segment is a SQLite database that is written once. The shard's catalog gives the format of each.
 *
 *   documents    The JSON as it was sent, numbered from 0 in the order of the ids. That is a document's ordinal.
 *   fields       A number for each field name.
 *   text         The index. It has a row for each field of each document, so any number of fields fits. The
 *                rowid is the field's number times the segment's documents, plus the ordinal. The tokens come
 *                from `tokenize`, and are not stemmed, so that a prefix matches words as they were written.
 *   occurrences  FTS5's view of `text`, with a row for each token.
 *   stems        The words that differ from their stem.
 *   lengths      Each document's count of tokens, in JSON arrays. Ranking reads a page or so for each 1,000
 *                documents, where FTS5's own table of sizes takes a look-up for each document.
 *   names        The hashes and weights that `namesOf` gives for each title.
 *
 * Format 2 is the same without `names`, so its readers can read this one. `format-1-index.ts` describes the first.
 */
import { JOINER } from '../text/tokenize.js';

export const SEGMENT_FORMAT = 3;
export type SegmentFormat = 1 | 2 | typeof SEGMENT_FORMAT;

export const SCHEMA = `
  CREATE TABLE documents (ordinal INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, source TEXT NOT NULL);
  CREATE TABLE fields (name TEXT PRIMARY KEY, number INTEGER NOT NULL) WITHOUT ROWID;
  CREATE TABLE stems (stem TEXT, word TEXT, PRIMARY KEY (stem, word)) WITHOUT ROWID;
  CREATE TABLE lengths (chunk INTEGER PRIMARY KEY, lengths TEXT NOT NULL);
  CREATE TABLE names (hash INTEGER, ordinal INTEGER, weight INTEGER, PRIMARY KEY (hash, ordinal, weight)) WITHOUT ROWID;
  CREATE VIRTUAL TABLE text USING fts5(
    tokens, tokenize = "ascii tokenchars '${JOINER}'", content = '', columnsize = 0);
  CREATE VIRTUAL TABLE occurrences USING fts5vocab(text, instance);
`;

export const LENGTHS_PER_CHUNK = 1000;

/** A token that no query has. It keeps a phrase from matching across two members of an array. */
export const VALUE_GAP = ` ${JOINER} `;
