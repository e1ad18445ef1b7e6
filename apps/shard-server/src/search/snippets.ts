/** Segments keep no plain text, so the few documents of a page are split into tokens again here. */
import type { FieldValue } from '../documents/document.js';
import { isWithin, TITLE_FIELD } from '../documents/fields.js';
import { matchesToken } from '../text/patterns.js';
import { isUnspaced, type Token, tokenize } from '../text/tokenize.js';
import type { Term } from './query.js';
import type { Hit, Snippet } from './search.js';

/** A character of a script without spaces counts as half a word. */
const SNIPPET_WORDS = 28;
/** Shown before the first match, if the snippet cannot start where the text does. */
const LEADING_WORDS = 6;
/** For text with very long words, or with none. */
const MAX_SNIPPET_CHARACTERS = 1000;
const MAX_SCANNED_CHARACTERS = 100_000;

/** One occurrence of a term, by the indexes of its tokens. */
interface Match {
  readonly term: Term;
  readonly first: number;
  readonly last: number;
}

interface MatchedText {
  readonly text: string;
  readonly tokens: readonly Token[];
  /** In the order of the text. */
  readonly matches: readonly Match[];
}

/** The parts of the title and of the other fields that best show why they matched, or else their starts. */
export function snippetsOf(
  values: readonly FieldValue[],
  terms: readonly Term[],
): Pick<Hit, 'title' | 'snippet'> {
  const titles = values.filter(({ field }) => isWithin(field, TITLE_FIELD));
  const others = values.filter(({ field }) => !isWithin(field, TITLE_FIELD));
  return {
    title: bestSnippet(findMatches(titles, ', ', terms)),
    snippet: bestSnippet(findMatches(others, ' · ', terms)),
  };
}

function findMatches(values: readonly FieldValue[], separator: string, terms: readonly Term[]): MatchedText {
  let text = '';
  const tokens: Token[] = [];
  const matches: Match[] = [];
  for (const value of values) {
    if (text.length >= MAX_SCANNED_CHARACTERS) break;
    if (text !== '' && value.text !== '') text += separator;
    const shift = text.length;
    const scanned = value.text.slice(0, withoutHalfCharacter(value.text, MAX_SCANNED_CHARACTERS));
    text += scanned;
    const own = tokenize(scanned);
    const applicable = terms.filter(({ field }) => field === undefined || isWithin(value.field, field));
    for (const [index, token] of own.entries()) {
      for (const term of applicable) {
        if (
          term.patterns.every((pattern) => matchesToken(pattern, own[index + pattern.offset]?.text ?? ''))
        ) {
          matches.push({ term, first: tokens.length, last: tokens.length + term.tokenCount - 1 });
        }
      }
      tokens.push({ text: token.text, start: token.start + shift, end: token.end + shift });
    }
  }
  return { text, tokens, matches };
}

function bestSnippet({ text, tokens, matches }: MatchedText): Snippet {
  const anchor = bestMatch(matches)?.first ?? 0;
  const tokensPerWord = tokens[anchor] && isUnspaced(tokens[anchor]) ? 2 : 1;
  const size = SNIPPET_WORDS * tokensPerWord;
  const first = Math.max(0, Math.min(anchor - LEADING_WORDS * tokensPerWord, tokens.length - size));
  const textStart = first === 0 ? 0 : (tokens[first]?.start ?? 0);
  const textEnd = first + size >= tokens.length ? text.length : (tokens[first + size - 1]?.end ?? 0);
  const anchorStart = tokens[anchor]?.start ?? 0;
  const start = anchorStart - textStart > MAX_SNIPPET_CHARACTERS / 2 ? anchorStart : textStart;
  const end = Math.min(textEnd, withoutHalfCharacter(text, start + MAX_SNIPPET_CHARACTERS));

  const runs: Snippet = [];
  const append = (part: string, match: boolean): void => {
    if (part === '') return;
    const before = runs.at(-1)?.match === match ? runs.pop()?.text : '';
    runs.push({ text: before + part, match });
  };
  append(start > 0 ? '…' : '', false);
  let at = start;
  for (const match of matches) {
    const from = Math.max(at, tokens[match.first]?.start ?? 0);
    const to = Math.min(end, tokens[match.last]?.end ?? 0);
    if (to <= from) continue;
    append(text.slice(at, from), false);
    append(text.slice(from, to), true);
    at = to;
  }
  append(text.slice(at, end) + (end < text.length ? '…' : ''), false);
  return runs;
}

/** The first of the matches that are followed closely by the most different terms. */
function bestMatch(matches: readonly Match[]): Match | undefined {
  let best: Match | undefined;
  let mostTerms = 0;
  for (const [index, match] of matches.entries()) {
    const end = match.first + SNIPPET_WORDS - LEADING_WORDS;
    const terms = new Set<Term | undefined>();
    for (let next = index; (matches[next]?.first ?? end) < end; next++) terms.add(matches[next]?.term);
    if (terms.size > mostTerms) [best, mostTerms] = [match, terms.size];
  }
  return best;
}

/** Moves a cut that would split a surrogate pair. */
const withoutHalfCharacter = (text: string, cut: number): number =>
  /[\udc00-\udfff]/.test(text[cut] ?? '') ? cut - 1 : cut;
