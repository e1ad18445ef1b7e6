/** A title is a name, and so is each part of it between commas. A change here needs a new segment format. */
import { crc32 } from 'node:zlib';
import { stemOf, tokenize } from './tokenize.js';

/** Also the full-width, ideographic and Arabic ones. */
const COMMA = /[,，、،]/;

/**
 * Both ignore case, accents and punctuation, and `stemmed` also endings. A hash is enough, as names are compared only
 * for documents that have every word of the query.
 */
export interface NameHashes {
  readonly exact: number;
  readonly stemmed: number;
}

export function nameHashes(name: string): NameHashes {
  const words = tokenize(name).map(({ text }) => text);
  return { exact: crc32(words.join(' ')) | 0, stemmed: crc32(words.map(stemOf).join(' ')) | 0 };
}

/** The weight of each hash: 2 for the whole title and its first part, 1 for the other parts, and 0 for their stems. */
export function namesOf(title: string): Array<[hash: number, weight: number]> {
  const parts = title.split(COMMA);
  const names = parts.length > 1 ? [title, ...parts] : parts;
  return names.map(nameHashes).flatMap(({ exact, stemmed }, index) => {
    const weights = new Map([[stemmed, 0]]);
    return [...weights.set(exact, index < 2 ? 2 : 1)];
  });
}
