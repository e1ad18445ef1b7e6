import type { Tier } from 'tierdir';
import { parseDocument } from '../documents/document.js';
import type { SegmentReader } from '../segment/segment-reader.js';
import { throwIfCancelled } from '../workers/cancellation.js';
import { hintsFor } from './hints.js';
import { parseQuery, scoredTerms } from './query.js';
import { type Page, rank } from './ranking.js';
import { snippetsOf } from './snippets.js';

/** Text in runs, so that a client can mark the matches without parsing or escaping any markup. */
export type Snippet = Array<{ readonly text: string; readonly match: boolean }>;

export interface Hit {
  readonly id: string;
  readonly score: number;
  readonly title: Snippet;
  readonly snippet: Snippet;
  /** The document's JSON. */
  readonly source: string;
}

export interface SearchResult {
  readonly total: number;
  readonly hits: readonly Hit[];
  /** Sentences for the person who typed the query, where it may not mean what they expect. */
  readonly hints: readonly string[];
  /** Reads of the segments, by the tier that served them. */
  readonly reads: Readonly<Record<Tier, number>>;
}

export function search(readers: readonly SegmentReader[], typed: string, page: Page): SearchResult {
  const query = parseQuery(typed, (field) => readers.some(({ index }) => index.hasField(field)));
  const ranked = rank(readers, query, page);
  const hits = ranked.page.map(({ reader, ordinal, id, score }) => {
    throwIfCancelled();
    const { source, values } = parseDocument(reader.sourceAt(ordinal));
    return { id, score, ...snippetsOf(values, scoredTerms(query)), source };
  });
  const hints = hintsFor(typed, query, readers);
  const count = (tier: Tier): number => readers.reduce((sum, reader) => sum + reader.readsFrom(tier), 0);
  const reads = { memory: count('memory'), disk: count('disk'), remote: count('remote') };
  return { total: ranked.total, hits, hints, reads };
}
