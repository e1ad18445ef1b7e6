/**
 * BM25 over a whole shard. FTS5's own `bm25()` knows one segment only, deleted documents included, so its
 * scores cannot be compared between segments and would change with every merge. These depend on the live
 * documents alone.
 */

/** FTS5's constants, which `recoverFrequency` needs to be the same. */
const K1 = 1.2;
const B = 0.75;

/** A word in the title counts as this many in the body. */
const TITLE_WEIGHT = 4;

export interface Collection {
  readonly documents: number;
  readonly tokens: number;
}

const lengthPenalty = (length: number, { documents, tokens }: Collection): number =>
  K1 * (1 - B + (B * length * documents) / tokens);

/** Lucene's form, which stays above zero for a term that most documents have. */
export function rarityOf(matchingDocuments: number, { documents }: Collection): number {
  return Math.log(1 + (documents - matchingDocuments + 0.5) / (matchingDocuments + 0.5));
}

export function termScore(rarity: number, frequency: number, length: number, shard: Collection): number {
  return (rarity * frequency * (K1 + 1)) / (frequency + lengthPenalty(length, shard));
}

/**
 * SQL cannot ask FTS5 how often a term occurs in a row. But the row's `bm25()`, as a share of what endless
 * occurrences would score, is `frequency / (frequency + penalty)`, and that can be solved.
 */
export const SATURATION_SQL = `bm25(text, ${TITLE_WEIGHT}, 1) / bm25(text, 1e30, 1e30)`;

export function recoverFrequency(saturation: number, length: number, segment: Collection): number {
  return Math.round((lengthPenalty(length, segment) * saturation) / (1 - saturation));
}
