import { isDeepStrictEqual } from 'node:util';

/** Its words are ones that stemming leaves alone, one space apart. */
export interface ModelDocument {
  readonly id: string;
  readonly title: string;
  readonly text: string;
}

export type Contents = ReadonlyMap<string, ModelDocument>;

export interface ModelQuery {
  /** A document needs one word of each group. */
  readonly groups: ReadonlyArray<readonly string[]>;
  readonly without: readonly string[];
  readonly offset: number;
  readonly limit: number;
}

export interface Answer {
  readonly total: number;
  readonly hits: ReadonlyArray<{ id: string; score: number; document: ModelDocument }>;
}

export function queryString({ groups, without, offset, limit }: ModelQuery): string {
  const q = [...groups.map((words) => words.join(' OR ')), ...without.map((word) => `-${word}`)].join(' ');
  return String(new URLSearchParams({ q, offset: String(offset), limit: String(limit) }));
}

interface TermCounts {
  readonly length: number;
  readonly frequencies: Map<string, number>;
}

const termCountsCache = new WeakMap<ModelDocument, TermCounts>();

function termCountsOf(document: ModelDocument): TermCounts {
  const known = termCountsCache.get(document);
  if (known) return known;
  const [title = [], text = []] = [document.title, document.text].map((field) => field.split(' '));
  const frequencies = new Map<string, number>();
  for (const word of [...title, ...title, ...title, ...title, ...text]) {
    frequencies.set(word, (frequencies.get(word) ?? 0) + 1);
  }
  const counts = { length: title.length + text.length, frequencies };
  termCountsCache.set(document, counts);
  return counts;
}

/**
 * Textbook BM25, by counting words, with a title's counted four times, and a bonus for a title that is the query. It
 * knows nothing of segments.
 */
export function scoresOf(contents: Contents, { groups, without }: ModelQuery): Map<string, number> {
  const all = [...contents.values()].map((document) => ({ id: document.id, ...termCountsOf(document) }));
  const averageLength = all.reduce((sum, { length }) => sum + length, 0) / all.length;
  const terms = [...new Set(groups.flat())].map((word) => {
    const matching = all.filter(({ frequencies }) => frequencies.has(word)).length;
    return { word, idf: Math.log((all.length + 1) / (matching + 0.5)) };
  });
  const scores = new Map<string, number>();
  for (const { id, length, frequencies } of all) {
    const has = (word: string): boolean => frequencies.has(word);
    if (!groups.every((words) => words.some(has)) || without.some(has)) continue;
    const isTitle = groups.map((words) => words.join('|')).join(' ') === contents.get(id)?.title;
    const score = terms.reduce((sum, { word, idf }) => {
      const frequency = frequencies.get(word) ?? 0;
      const bonus = isTitle ? 3 * idf * 2.2 : 0;
      return sum + bonus + (idf * frequency * 2.2) / (frequency + 0.3 + (0.9 * length) / averageLength);
    }, 0);
    scores.set(id, score);
  }
  return scores;
}

/** Whether the count, the order, the scores and the documents are all those of `contents`. */
export function matchesModel(contents: Contents, query: ModelQuery, { total, hits }: Answer): boolean {
  const scores = scoresOf(contents, query);
  const expected = [...scores.values()].sort((a, b) => b - a).slice(query.offset, query.offset + query.limit);
  const isNear = (score: number, wanted = Number.NaN): boolean => Math.abs(score - wanted) < 1e-9;
  return (
    total === scores.size &&
    new Set(hits.map(({ id }) => id)).size === expected.length &&
    hits.every(
      ({ id, score, document }, rank) =>
        isNear(score, expected[rank]) &&
        isNear(score, scores.get(id)) &&
        isDeepStrictEqual(document, contents.get(id)),
    )
  );
}
