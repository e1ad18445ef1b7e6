/**
 * A segment is a SQLite database that is written once. The shard's catalog carries the format's version.
 *
 * `documents` holds the JSON as it was sent, numbered from 0 in the order of the ids; that number is the
 * document's ordinal. `text` indexes it under the same number, without a second copy of the words.
 */

export const TOKENIZER = "tokenize = 'porter unicode61 remove_diacritics 2'";

export const SCHEMA = `
  CREATE TABLE documents (ordinal INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, source TEXT NOT NULL);
  CREATE VIRTUAL TABLE text USING fts5(title, body, ${TOKENIZER}, content = '');
`;

/**
 * A document's length in tokens, from `hex(sz)` of FTS5's `text_docsize` table.
 * `sz` is one big-endian varint for each column.
 */
export function countTokens(sizesHex: string): number {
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
