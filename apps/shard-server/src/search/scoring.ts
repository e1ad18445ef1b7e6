import type { SegmentReader } from '../segment/segment-reader.js';
import type { Postings } from '../segment/text-index.js';
import { nameHashes } from '../text/names.js';
import { throwIfCancelled } from '../workers/cancellation.js';
import { type Collection, idfOf, scoreCeiling, termScore } from './bm25.js';
import { asTitle, type Group, isGroup, type Operand, type Query, scoredTerms, type Term } from './query.js';

/** The matches in one segment. They are arrays, as an object for each would cost more than finding them. */
export interface SegmentMatches {
  readonly reader: SegmentReader;
  /** Ascending. */
  readonly ordinals: readonly number[];
  readonly scores: Float64Array;
}

/** Finds and scores every live document that matches. One that has the query as a name outscores all that do not. */
export function scoreMatches(readers: readonly SegmentReader[], query: Query): SegmentMatches[] {
  const terms = scoredTerms(query);
  const shard = liveCollection(readers);
  const segments = readers.map((reader) => ({
    reader,
    postings: new Map(terms.map((term) => [term, readPostings(reader, term)])),
  }));
  const idfs = terms.map((term) => {
    const count = segments.reduce((sum, { postings }) => sum + (postings.get(term)?.ordinals.length ?? 0), 0);
    return idfOf(count, shard);
  });
  const title = asTitle(query);
  const nameBonus = idfs.reduce((sum, idf) => sum + scoreCeiling(idf), 0);

  return segments.map(({ reader, postings }) => {
    const postingsOf = (term: Term): Postings => postings.get(term) ?? readPostings(reader, term);
    const ordinals = matchingOrdinals(reader, query, postingsOf);
    if (ordinals.length === 0) return { reader, ordinals, scores: new Float64Array() };
    const named = title === undefined ? undefined : reader.named(nameHashes(title));
    const scores = new Float64Array(ordinals.map((ordinal) => nameBonus * (named?.get(ordinal) ?? 0)));
    const lengths = reader.index.lengthsOf(ordinals);
    for (const [termIndex, term] of terms.entries()) {
      throwIfCancelled();
      const idf = idfs[termIndex] ?? 0;
      postingsOf(term)
        .frequenciesOf(ordinals)
        .forEach((frequency, index) => {
          scores[index] = (scores[index] ?? 0) + termScore(idf, frequency, lengths[index] ?? 0, shard);
        });
    }
    return { reader, ordinals, scores };
  });
}

function readPostings(reader: SegmentReader, term: Term): Postings {
  throwIfCancelled();
  return reader.postings(term);
}

function matchingOrdinals(
  reader: SegmentReader,
  { required, excluded }: Group,
  postingsOf: (term: Term) => Postings,
): number[] {
  const ordinalsOf = (operand: Operand): readonly number[] =>
    isGroup(operand) ? matchingOrdinals(reader, operand, postingsOf) : postingsOf(operand).ordinals;
  /** For each document, how many of the lists it has matched with none missed. */
  const listsMatched = new Uint8Array(reader.view.documents);
  let matches: number[] = [];
  for (const [index, choices] of required.entries()) {
    matches = [];
    for (const operand of choices) {
      for (const ordinal of ordinalsOf(operand)) {
        if (listsMatched[ordinal] !== index) continue;
        listsMatched[ordinal] = index + 1;
        matches.push(ordinal);
      }
    }
  }
  if (matches.length === 0) return matches;
  for (const operand of excluded) {
    for (const ordinal of ordinalsOf(operand)) listsMatched[ordinal] = 0;
  }
  return matches.filter((ordinal) => listsMatched[ordinal] !== 0).sort((a, b) => a - b);
}

function liveCollection(readers: readonly SegmentReader[]): Collection {
  const sum = (measure: keyof Collection): number =>
    readers.reduce((total, { view }) => total + view[measure] - view.deletions[measure], 0);
  return { documents: sum('documents'), tokens: sum('tokens') };
}
