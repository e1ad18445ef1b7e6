/**
 * BM25 over a whole shard. FTS5's own `bm25()` knows one segment only, deleted documents included, so its
 * scores cannot be compared between segments and would change with every merge. These depend on the live
 * documents alone.
 */

/** FTS5's constants. Reading a segment of format 1 needs them to be the same. */
const K1 = 1.2;
const B = 0.75;

/** A word in the title counts as this many in another field. */
export const TITLE_WEIGHT = 4;

export interface Collection {
  readonly documents: number;
  readonly tokens: number;
}

export const lengthPenalty = (length: number, { documents, tokens }: Collection): number =>
  K1 * (1 - B + (B * length * documents) / Math.max(tokens, 1));

/** The inverse document frequency in Lucene's form, which stays above zero for a term that most documents have. */
export function idfOf(matchingDocuments: number, { documents }: Collection): number {
  return Math.log(1 + (documents - matchingDocuments + 0.5) / (matchingDocuments + 0.5));
}

/** More than any frequency scores. */
export const scoreCeiling = (idf: number): number => idf * (K1 + 1);

export function termScore(idf: number, frequency: number, length: number, shard: Collection): number {
  return (idf * frequency * (K1 + 1)) / (frequency + lengthPenalty(length, shard));
}
