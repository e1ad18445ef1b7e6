import { withoutControls } from '../documents/document.js';
import { ServerError } from '../errors.js';
import { LIMITS } from '../limits.js';

/** Typed text as FTS5 expressions. Every word is inside quotes, so none of it is read as syntax. */
export interface Query {
  /** Which documents match. */
  readonly match: string;
  /** The words, phrases and prefixes that add to a score, each once. */
  readonly terms: readonly string[];
}

interface Token {
  readonly term: string;
  readonly negated: boolean;
  readonly operator: string | undefined;
}

/** An optional minus, then a quotation (which the end of the text also closes) or a bare word. */
const TOKEN = /(?<minus>(?<!\S)-)?(?:["“”„](?<quoted>[^"“”„]*)["“”„]?(?<star>\*)?|(?<bare>[^\s"“”„]+))/gu;
const SEARCHABLE = /[\p{L}\p{N}]/u;
const OPERATORS = new Set(['AND', 'OR', 'NOT']);

/**
 * Reads a query as search boxes do: all words must match; `"a phrase"`, `prefix*`, `a OR b`, `-word` and
 * `NOT word` work. An operator with nothing to work on is a plain word, so no text is a syntax error.
 * Returns `undefined` if there is nothing to search for.
 */
export function parseQuery(text: string): Query | undefined {
  const { required, excluded } = group(tokenise(text));
  // A lone `-word` is more likely a flag or a suffix than a wish for everything else.
  if (required.length === 0) required.push(...excluded.splice(0).map((term) => [term]));
  if (required.length === 0) return undefined;
  const wanted = required.map((choices) => `(${choices.join(' OR ')})`).join(' AND ');
  return {
    match: excluded.length === 0 ? wanted : `(${wanted}) NOT (${excluded.join(' OR ')})`,
    terms: [...new Set(required.flat())],
  };
}

function tokenise(text: string): Token[] {
  if (text.length > LIMITS.queryLength) throw tooLong(`${LIMITS.queryLength} characters`);
  const tokens: Token[] = [];
  for (const { groups = {} } of withoutControls(text).normalize().matchAll(TOKEN)) {
    const { minus, quoted, star, bare = '' } = groups;
    const words = quoted ?? bare;
    if (!SEARCHABLE.test(words)) continue;
    tokens.push({
      term: `"${words}"${star || bare.endsWith('*') ? '*' : ''}`,
      // `--help` is a word.
      negated: minus !== undefined && !bare.startsWith('-'),
      operator: !minus && OPERATORS.has(bare) ? bare : undefined,
    });
  }
  if (tokens.length > LIMITS.queryTerms) throw tooLong(`${LIMITS.queryTerms} words or phrases`);
  return tokens;
}

function tooLong(limit: string): ServerError {
  return new ServerError('BAD_REQUEST', `The query has more than ${limit}.`);
}

/** Sorts the terms into groups, from each of which a document needs one, and those it must not have. */
function group(tokens: readonly Token[]): { required: string[][]; excluded: string[] } {
  const required: string[][] = [];
  const excluded: string[] = [];
  let operator: string | undefined;
  for (const [index, token] of tokens.entries()) {
    if (token.operator && required.length > 0 && index < tokens.length - 1) {
      operator = token.operator;
      continue;
    }
    if (token.negated || operator === 'NOT') excluded.push(token.term);
    else if (operator === 'OR') required.at(-1)?.push(token.term);
    else required.push([token.term]);
    operator = undefined;
  }
  return { required, excluded };
}
