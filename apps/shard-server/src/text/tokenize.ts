/**
 * Splits text into the tokens that segments store, queries ask for and snippets mark.
 * A change here needs a new segment format.
 *
 * Most scripts give one token for each word. Scripts that are written without spaces give one for each
 * character, joined to the next: `東京都` is `東_京`, `京_都` and `都_`. So any part of such a text can be found,
 * with no dictionary. Korean is split in the same way, because it attaches particles to its words.
 */
import { stemmer } from 'stemmer';

export interface Token {
  readonly text: string;
  /** Where its word or its own character is in the source text. */
  readonly start: number;
  readonly end: number;
}

export const JOINER = '_';

const UNSPACED_SCRIPTS = 'Han Hiragana Katakana Bopomofo Hangul Yi Thai Lao Khmer Myanmar'.split(' ');
/** The three at the end are Japanese signs that Unicode gives to no script. */
const UNSPACED = String.raw`(?=[\p{L}\p{Nl}])[${UNSPACED_SCRIPTS.map((name) => `\\p{sc=${name}}`).join('')}ーｰ〆]`;
/**
 * Marks, half-width voicing signs, soft hyphens and joiners belong to the letter before them.
 * In Persian, the non-joiner is a narrow space between a word and its prefix or ending.
 */
const ATTACHED = String.raw`(?:[\p{M}\uff9e\uff9f\u00ad\u200d\u2060]|\u200c(?!\p{sc=Arabic}))`;
const LETTER = String.raw`(?:[a-zA-Z\d]|(?![\0-\x7f]|${UNSPACED})[\p{L}\p{N}\p{Co}])`;
/** A zero-width space is only a place to break a line in Thai or Khmer. Nobody types it in a query. */
const TOKEN = new RegExp(
  String.raw`${LETTER}(?:${LETTER}|${ATTACHED})*|(${UNSPACED}(?:${ATTACHED}|\u200b)*)`,
  'gu',
);

/** @param text in Unicode's composed form, NFC */
export function tokenize(text: string): Token[] {
  const tokens: Array<{ text: string; start: number; end: number }> = [];
  for (const { 0: source, 1: character, index: start } of text.matchAll(TOKEN)) {
    const folded = fold(source);
    if (folded === '') continue;
    const previous = tokens.at(-1);
    if (character && previous?.end === start && previous.text.endsWith(JOINER)) previous.text += folded;
    tokens.push({ text: character ? folded + JOINER : folded, start, end: start + source.length });
  }
  return tokens;
}

export const isUnspaced = ({ text }: Token): boolean => text.includes(JOINER);

/** A token without its English ending. Segments store stems too, so the stemmer's version is pinned. */
export const stemOf = (token: string): string => (/^[a-z\d]{3,64}$/.test(token) ? stemmer(token) : token);

/** Words that are longer, such as encoded data, are compared by this many characters. */
const MAX_WORD_LENGTH = 255;
const WORD_START = new RegExp(`^.{0,${MAX_WORD_LENGTH}}`, 'su');

const ASCII = /^[\0-\x7f]*$/;
/** Soft hyphens, joiners, variation selectors, and the Arabic letter that only stretches a word. */
const INVISIBLE = /[\p{Default_Ignorable_Code_Point}\u0640]/gu;
/**
 * Marks that writers often leave out: accents, the vowel points of Arabic and Hebrew, and Cyrillic stress
 * marks. All other marks are part of the spelling, such as Indic and Thai vowel signs and Japanese voicing.
 */
const OPTIONAL_MARKS =
  /(?<=[\p{sc=Latin}\p{sc=Greek}\p{sc=Arabic}\p{sc=Hebrew}\d])\p{M}+|(?<=\p{sc=Cyrillic}\p{M}?)[\u0300\u0301]|(?<=\u0435)\u0308/gu;
/** Decomposing can produce these, as `⑴` becomes `(1)`, and FTS5 would split the word at them. */
const ASCII_PUNCTUATION = /[^a-z\d\u0080-\u{10ffff}]/gu;
/** Letters that Unicode does not decompose. */
const PLAIN_LETTERS: Readonly<Record<string, string>> = { ς: 'σ', ø: 'o', ł: 'l', đ: 'd', æ: 'ae', œ: 'oe' };
const SPECIAL_LETTERS = new RegExp(`[${Object.keys(PLAIN_LETTERS).join('')}]`, 'g');

/**
 * A word without its case, width and optional marks. The result can be empty.
 * Segments store these forms, so a change here needs a new segment format.
 */
function fold(word: string): string {
  if (ASCII.test(word)) return word.slice(0, MAX_WORD_LENGTH).toLowerCase();
  return (
    (WORD_START.exec(word)?.[0] ?? '')
      .normalize('NFKD')
      .replace(INVISIBLE, '')
      // The way through upper case turns `ß` into `ss`, and `ı` into `i`.
      .toLowerCase()
      .toUpperCase()
      .toLowerCase()
      .replace(OPTIONAL_MARKS, '')
      .replace(SPECIAL_LETTERS, (letter) => PLAIN_LETTERS[letter] ?? letter)
      .replace(ASCII_PUNCTUATION, '')
      .normalize()
  );
}
