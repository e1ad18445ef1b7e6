import { fieldName, ID_FIELD, TITLE_FIELD } from '../documents/fields.js';
import type { SegmentReader } from '../segment/segment-reader.js';
import { allTerms, type Query, type Term } from './query.js';

const MAX_LISTED_FIELDS = 20;

const QUOTATION = /["“”„＂][^"“”„＂]*["“”„＂]?/g;
/** Syntax that other search engines have. Here it is read as punctuation or as a word. */
const FOREIGN_SYNTAX: ReadonlyArray<readonly [RegExp, string]> = [
  [
    /(^|[\s(])[!–]\p{L}|(?<!\bid):-\p{L}/u,
    'To exclude a word, write -word or -field:word, with a plain hyphen.',
  ],
  [/\S\s+(or|not|\|\|?)\s+\S/, 'Only OR and NOT in capital letters are operators.'],
  [
    /[\p{L}"](~[\d.]*|\^[\d.]+)(?![^\s)])/u,
    'Fuzzy search, proximity ("~") and boosts ("^") are not supported.',
  ],
  [/(^|[\s:])\*(?!\S)/, 'A "*" alone is ignored. It needs the start of a word before it.'],
];
/** As in `year>1850`. It counts only if the name is a field. */
const COMPARISON = /(?<![^\s(])([^\s(:<>≤≥]+)\s*(?:[<>]=?|[≤≥])\s*-?\d/gu;
/** As in `wh?le`. In a URL, or in text without spaces, a "?" is only punctuation. */
const WILDCARD = /^\p{LC}+\?[\p{LC}?]*\p{LC}$/u;
/** After a field's colon. */
const RANGE = /^[<>[{]|\d\.\.\d/;
const EXCLUSION_BESIDE_OR = /\bOR\s+(NOT\s|-[^-\s])|(\bNOT\s+|(^|[\s(])-)[^-\s()][^\s()]*\s+OR\s/;

/** Tells the person who typed a query where it may not mean what they expect. */
export function hintsFor(typed: string, query: Query, readers: readonly SegmentReader[]): string[] {
  const { required, excluded, unknownFields } = query;
  const terms = allTerms(query);
  const syntax = typed.replace(QUOTATION, '""');
  const hints = unknownFields.map(
    (name) =>
      `No field "${name}" holds text or numbers, so it was searched as a word. Fields: ${listFields(readers)}.`,
  );
  if (required.length === 0 && excluded.length > 0) {
    hints.push(
      'The query only excludes words. Add a word to find, or put a word that starts with "-" in quotes.',
    );
  }
  if (required.length > 0 && EXCLUSION_BESIDE_OR.test(syntax)) {
    hints.push(
      'An excluded word is not a choice of OR. To limit what it excludes, use brackets: (a -b) OR c.',
    );
  }
  hints.push(...FOREIGN_SYNTAX.flatMap(([pattern, hint]) => (pattern.test(syntax) ? hint : [])));
  if (terms.some(({ text }) => /\*[\p{L}\p{N}]/u.test(text))) {
    hints.push('A "*" works only at the end of a word or phrase. Elsewhere it separates words.');
  }
  if (terms.some(({ field, text }) => field !== ID_FIELD && WILDCARD.test(text))) {
    hints.push('A "?" is not a wildcard. It separates words.');
  }
  const comparesField = [...syntax.matchAll(COMPARISON)].some(([, name = '']) =>
    readers.some(({ index }) => index.hasField(fieldName(name))),
  );
  if (comparesField || terms.some(({ field, text }) => field && RANGE.test(text))) {
    hints.push('Ranges are not supported. Join the values with OR.');
  }
  const hasOldSegments = readers.some(({ view }) => view.format === 1);
  if (hasOldSegments && (unknownFields.length > 0 || terms.some(needsFormat2))) {
    hints.push(
      'Part of this shard has an older format, so hits may be missing or wrong. POST /shards/<name>/merge updates it.',
    );
  }
  return hints;
}

function needsFormat2({ field = TITLE_FIELD, isPrefix, patterns }: Term): boolean {
  if (field === ID_FIELD) return false;
  return field !== TITLE_FIELD || isPrefix || patterns.some(({ text }) => /[^a-z\d]/.test(text));
}

function listFields(readers: readonly SegmentReader[]): string {
  const stored = readers.flatMap(({ index }) => index.fieldNames(MAX_LISTED_FIELDS));
  const names = [...new Set([ID_FIELD, ...stored.sort()])];
  return names.slice(0, MAX_LISTED_FIELDS).join(', ') + (names.length > MAX_LISTED_FIELDS ? ' and more' : '');
}
