import { byId } from '../documents/document.js';
import type { SegmentReader } from '../segment/segment-reader.js';
import { type Collection, rarityOf, termScore } from './bm25.js';
import type { Query } from './query.js';

export interface Page {
  readonly offset: number;
  readonly limit: number;
}

interface Match {
  readonly reader: SegmentReader;
  readonly ordinal: number;
  score: number;
}

export interface RankedMatch extends Match {
  readonly id: string;
}

/** One page of the matches, by falling score and then by id, so that the layout of segments never shows. */
export function rank(
  readers: readonly SegmentReader[],
  query: Query,
  { offset, limit }: Page,
): { total: number; page: RankedMatch[] } {
  const bySegment = score(readers, query);
  const total = bySegment.reduce((sum, matches) => sum + matches.length, 0);
  const end = offset + limit;
  const byScore = (a: Match, b: Match): number => b.score - a.score;
  // Within a segment, ordinals are in the order of ids.
  const leaders = bySegment
    .flatMap((matches) => matches.sort((a, b) => byScore(a, b) || a.ordinal - b.ordinal).slice(0, end))
    .sort(byScore);

  // An id may cost a remote read, so only those that could be on the page are looked up.
  const highest = leaders[offset]?.score ?? Number.NEGATIVE_INFINITY;
  const lowest = leaders[end - 1]?.score ?? 0;
  const above = leaders.filter((match) => match.score > highest).length;
  const page = leaders
    .slice(above)
    .filter((match) => match.score >= lowest)
    .map((match) => ({ ...match, id: match.reader.idAt(match.ordinal) }))
    .sort((a, b) => byScore(a, b) || byId(a, b))
    .slice(offset - above, end - above);
  return { total, page };
}

function score(readers: readonly SegmentReader[], query: Query): Match[][] {
  const shard = liveCollection(readers);
  const segments = readers.map((reader) => {
    const ordinals = reader.matching(query.match);
    const matches = new Map(ordinals.map((ordinal) => [ordinal, { reader, ordinal, score: 0 }]));
    return { reader, ordinals, matches };
  });
  if (segments.every(({ ordinals }) => ordinals.length === 0)) return [];

  for (const term of query.terms) {
    const holders = readers.reduce((sum, reader) => sum + reader.matching(term).length, 0);
    const rarity = rarityOf(holders, shard);
    for (const { reader, ordinals, matches } of segments) {
      for (const { ordinal, frequency, length } of reader.postings(term, ordinals)) {
        (matches.get(ordinal) as Match).score += termScore(rarity, frequency, length, shard);
      }
    }
  }
  return segments.map(({ matches }) => [...matches.values()]);
}

function liveCollection(readers: readonly SegmentReader[]): Collection {
  const sum = (measure: keyof Collection): number =>
    readers.reduce((total, { view }) => total + view[measure] - view.deletions[measure], 0);
  return { documents: sum('documents'), tokens: sum('tokens') };
}
