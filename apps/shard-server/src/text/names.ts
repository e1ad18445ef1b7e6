/** A title is a name, and so is each part of it between commas. A change here needs a new segment format. */
import { crc32 } from 'node:zlib';
import { tokenize } from './tokenize.js';

/** Also the full-width, ideographic and Arabic ones. */
const COMMA = /[,，、،]/;

/**
 * Ignores case, accents and punctuation, but not endings. A hash is enough, as names are compared only for documents
 * that have every word of the query.
 */
export function nameHash(name: string): number {
  const words = tokenize(name).map(({ text }) => text);
  return crc32(words.join(' ')) | 0;
}

/** The weight of each name, by its hash: 2 for the whole title and its first part, and 1 for the other parts. */
export function namesOf(title: string): Array<[hash: number, weight: number]> {
  const parts = title.split(COMMA);
  const names = parts.length > 1 ? [title, ...parts] : parts;
  return names.map((name, index) => [nameHash(name), index < 2 ? 2 : 1]);
}
