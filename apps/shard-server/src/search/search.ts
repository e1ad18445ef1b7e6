import type { Tier } from 'tierdir';
import { parseDocument } from '../documents/document.js';
import type { SegmentReader } from '../segment/segment-reader.js';
import type { Query } from './query.js';
import { type Page, rank } from './ranking.js';
import type { SearchResult } from './result.js';
import { snippetsOf } from './snippets.js';

export async function search(
  readers: readonly SegmentReader[],
  query: Query,
  page: Page,
): Promise<SearchResult> {
  const ranked = rank(readers, query, page);
  const found = ranked.page.map(({ reader, ordinal, score }) => ({
    ...parseDocument(reader.sourceAt(ordinal)),
    score,
  }));
  const count = (tier: Tier): number => readers.reduce((sum, reader) => sum + reader.readsFrom(tier), 0);
  const reads = { memory: count('memory'), disk: count('disk'), remote: count('remote') };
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
