import type { Tier } from 'tierdir';
import { parseDocument } from '../documents/document.js';
import type { SegmentReader } from '../segment/segment-reader.js';
import type { Query } from './query.js';
import { type Page, rank } from './ranking.js';
import { NO_HITS, type SearchResult } from './result.js';
import { snippetsOf } from './snippets.js';

export async function search(
  readers: readonly SegmentReader[],
  query: Query,
  page: Page,
): Promise<SearchResult> {
  const before = readsOf(readers, NO_HITS.reads);
  const ranked = rank(readers, query, page);
  const found = ranked.page.map(({ reader, ordinal, score }) => ({
    ...parseDocument(reader.sourceAt(ordinal)),
    score,
  }));
  const reads = readsOf(readers, before);
  const snippets = await snippetsOf(
    found.flatMap(({ title, body }) => [title, body]),
    query,
  );
  const hits = found.map(({ id, score, source }, index) => {
    const [title = [], snippet = []] = snippets.slice(2 * index);
    return { id, score, title, snippet, source };
  });
  return { total: ranked.total, hits, reads };
}

/** A worker runs one task at a time, so whatever its inputs have counted `since` is this search's. */
function readsOf(readers: readonly SegmentReader[], since: SearchResult['reads']): SearchResult['reads'] {
  const count = (tier: Tier): number =>
    readers.reduce((sum, { input }) => sum + input.reads[tier], 0) - since[tier];
  return { memory: count('memory'), disk: count('disk'), remote: count('remote') };
}
