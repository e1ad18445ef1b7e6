import { withoutControls } from '../documents/document.js';
import { fieldName, ID_FIELD, TITLE_FIELD } from '../documents/fields.js';
import { ServerError } from '../errors.js';
import { LIMITS } from '../limits.js';
import { patternsOf, type TokenPattern } from '../text/patterns.js';
import { tokenize } from '../text/tokenize.js';

/** A word, a phrase or a prefix. */
export interface Term {
  /** As it was typed, without its quotes and its final star. */
  readonly text: string;
  readonly isPrefix: boolean;
  /** Without one, every field but the id is searched. */
  readonly field: string | undefined;
  readonly patterns: readonly TokenPattern[];
  readonly tokenCount: number;
}

/** A whole query, or the part between two brackets. */
export interface Group {
  /** A document needs one operand of each list. With no list, nothing matches. */
  readonly required: ReadonlyArray<readonly Operand[]>;
  readonly excluded: readonly Operand[];
}

export type Operand = Term | Group;

/** A term that was typed twice is the same object both times. */
export interface Query extends Group {
  /** Names before a colon that are not fields. They were read as words. */
  readonly unknownFields: readonly string[];
}

interface Clause {
  readonly operand: Operand;
  readonly isNegated: boolean;
  readonly operator?: string | undefined;
}

const OPERATOR = /(?:AND|OR|NOT)(?![^\s("“”„＂])/y;
/** `--help` is a word. `−40` and `(-40)` are numbers. */
const MINUS = /(?<![^\s(（])(?![−－]\d|(?<=[(（])-\d)[-−－](?![-－\s])/y;
/** Not the start of a URL, nor of `std::vector`. */
const FIELD =
  /\+?(?:([\p{L}\p{N}_@$][\p{L}\p{N}\p{M}_.@$-]*)|["“„＂]([^"“”„＂]+)["“”＂])[:：](?!:|\/\/)(\s*)(?=\S)/uy;
const OPENING_BRACKET = /\+?[(（]/y;
const CLOSING_BRACKET = /[)）]/y;
/** The end of the text also closes a quotation. */
const QUOTED = /["“”„＂]([^"“”„＂]*)["“”„＂]?([*＊]?)/y;
/** It keeps the brackets that it opens, as in `f(x)`. */
const BARE = /(?:[(（][^\s"“”„＂()（）]*[)）]|[^\s"“”„＂)）])+/y;
const FINAL_STAR = /[*＊]+[.,;:!?。、，；！？]*$/;

/**
 * Reads a query as search boxes do: all words must match, and `"a phrase"`, `prefix*`, `field:word`, `a OR b`,
 * `-word`, `NOT word` and brackets work. An operator with nothing to work on is a word, and a bracket needs no
 * partner, so no text is a syntax error.
 */
export function parseQuery(typed: string, hasField: (name: string) => boolean): Query {
  if (typed.length > LIMITS.queryLength) throw tooLong(`${LIMITS.queryLength} characters`);
  const { clauses, unknownFields } = readClauses(withoutControls(typed).normalize(), hasField);
  return { ...group(clauses), unknownFields };
}

/** The terms that add to a score, each once. */
export const scoredTerms = ({ required }: Group): Term[] => [
  ...new Set(required.flat().flatMap((operand) => (isGroup(operand) ? scoredTerms(operand) : operand))),
];

export const allTerms = ({ required, excluded }: Group): Term[] =>
  [...required.flat(), ...excluded].flatMap((operand) => (isGroup(operand) ? allTerms(operand) : operand));

/** The query's words, if they could be a title: it has no choices, and searches no other field. */
export function asTitle({ required }: Group): string | undefined {
  const words = required.map(([first, ...others]) =>
    first && others.length === 0 && !isGroup(first) && (first.field ?? TITLE_FIELD) === TITLE_FIELD
      ? first.text
      : undefined,
  );
  return words.includes(undefined) ? undefined : words.join(' ');
}

export const isGroup = (operand: Operand): operand is Group => 'required' in operand;

function tooLong(limit: string): ServerError {
  return new ServerError('BAD_REQUEST', `The query has more than ${limit}.`);
}

function readClauses(
  query: string,
  hasField: (name: string) => boolean,
): { clauses: Clause[]; unknownFields: string[] } {
  const unknownFields = new Set<string>();
  const terms = new Map<string, Term>();
  let termCount = 0;
  let at = 0;

  const take = (pattern: RegExp): RegExpExecArray | null => {
    pattern.lastIndex = at;
    const match = pattern.exec(query);
    at += match?.[0].length ?? 0;
    return match;
  };
  const takeField = (): string | undefined => {
    const [whole, bareName, quotedName = '', space] = take(FIELD) ?? [];
    if (!whole) return undefined;
    const name = bareName ?? quotedName;
    const field = fieldName(name);
    if (field === ID_FIELD || hasField(field)) return field;
    // `12:30` and `Dracula: a novel` are ordinary text.
    if (!space && !/^\d/.test(name)) unknownFields.add(name);
    at -= whole.length;
    return undefined;
  };
  const takeTerm = (field: string | undefined, operator: string | undefined): Term | undefined => {
    const [source = '', quoted, star] = operator ? [operator] : (take(QUOTED) ?? take(BARE) ?? []);
    const words = quoted ?? source;
    const term = termOf(words.replace(FINAL_STAR, ''), Boolean(star) || FINAL_STAR.test(words), field);
    if (field === ID_FIELD ? term.text === '' : term.tokenCount === 0) return undefined;
    if (++termCount > LIMITS.queryTerms) throw tooLong(`${LIMITS.queryTerms} words or phrases`);
    const key = JSON.stringify([field, field === ID_FIELD ? [term.text, term.isPrefix] : term.patterns]);
    if (!terms.has(key)) terms.set(key, term);
    return terms.get(key);
  };
  /** @param outerField the field before the opening bracket, which applies to each term that names none */
  const takeClauses = (isInBrackets: boolean, outerField?: string): Clause[] => {
    const clauses: Clause[] = [];
    for (take(/\s*/y); at < query.length; take(/\s*/y)) {
      if (take(CLOSING_BRACKET)) {
        if (isInBrackets) break;
        continue;
      }
      const operator = take(OPERATOR)?.[0];
      const isNegated = !operator && take(MINUS) !== null;
      const field = (operator ? undefined : takeField()) ?? outerField;
      if (!operator && take(OPENING_BRACKET)) {
        clauses.push(...bracketed(takeClauses(true, field), isNegated));
        continue;
      }
      const operand = takeTerm(field, operator);
      if (operand) clauses.push({ operand, isNegated, operator });
    }
    return clauses;
  };

  return { clauses: takeClauses(false), unknownFields: [...unknownFields] };
}

/** Brackets that hold only exclusions, as in `whale (-white)`, exclude from what is around them. */
function bracketed(clauses: readonly Clause[], isNegated: boolean): Clause[] {
  const inner = group(clauses);
  const [first, ...others] = inner.required.flat();
  if (!first) return inner.excluded.map((operand) => ({ operand, isNegated: true }));
  // A group has at least two operands, so the limit on terms also limits the groups.
  return [{ operand: others.length + inner.excluded.length === 0 ? first : inner, isNegated }];
}

function termOf(text: string, isPrefix: boolean, field: string | undefined): Term {
  const tokens = tokenize(text);
  return { text, isPrefix, field, patterns: patternsOf(tokens, isPrefix), tokenCount: tokens.length };
}

function group(clauses: readonly Clause[]): Group {
  const required: Operand[][] = [];
  const excluded: Operand[] = [];
  let operator: string | undefined;
  for (const [index, clause] of clauses.entries()) {
    const hasLeftSide = required.length + excluded.length > 0 || clause.operator === 'NOT';
    if (clause.operator && hasLeftSide && index < clauses.length - 1) {
      operator = clause.operator;
      continue;
    }
    const choices = required.at(-1);
    if (clause.isNegated || operator === 'NOT') excluded.push(clause.operand);
    else if (operator === 'OR' && choices) choices.push(clause.operand);
    else required.push([clause.operand]);
    operator = undefined;
  }
  return { required, excluded };
}
