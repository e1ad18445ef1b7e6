import { failureOf, ServerError } from '../errors.js';
import { LIMITS } from '../limits.js';

/** A document as it is stored. `source` is the JSON that was sent, untouched, so big numbers survive. */
export interface StoredDocument {
  readonly id: string;
  readonly source: string;
}

/** What is searched: the `title`, and every other string and number but the `id`. */
export interface Fields {
  readonly title: string;
  readonly body: string;
}

export interface IndexedDocument extends StoredDocument, Fields {}

/** Control characters and halves of surrogate pairs, which SQLite would cut a string at or alter. */
const NOT_TEXT = /[\p{Cc}\p{Cs}]+/gu;

export const withoutControls = (text: string): string => text.replace(NOT_TEXT, ' ');

/** The order of documents in a segment, and of hits with equal scores. */
export const byId = (a: { id: string }, b: { id: string }): number =>
  a.id < b.id ? -1 : Number(a.id > b.id);

/** @throws ServerError that says what is wrong with the document */
export function parseDocument(source: string): IndexedDocument {
  const { id, title, ...rest } = parseObject(source);
  return { id: checkId(id), source, title: textOf([title]), body: textOf(Object.values(rest), ' · ') };
}

function checkId(value: unknown): string {
  if (value === undefined) throw invalid('it has no "id"');
  if (Number.isSafeInteger(value)) return String(value);
  if (typeof value !== 'string') throw invalid('"id" must be a string, or a whole number below 2^53');
  // A URL cannot name the last two: clients resolve them away.
  if (['', '.', '..'].includes(value)) throw invalid('"id" must not be empty, "." or ".."');
  if (Buffer.byteLength(value) > LIMITS.idBytes) throw invalid(`"id" is longer than ${LIMITS.idBytes} bytes`);
  if (withoutControls(value) !== value) throw invalid('"id" holds a control character or broken Unicode');
  return value;
}

const invalid = (cause: string): ServerError => new ServerError('BAD_REQUEST', cause);

function parseObject(source: string): Record<string, unknown> {
  let value: unknown;
  try {
    value = JSON.parse(source);
  } catch (error) {
    const isFragment = /^[[{]$|,$/.test(source);
    const hint = isFragment ? '; NDJSON has one whole object on each line, with no commas between them' : '';
    throw invalid(`it is not JSON (${failureOf(error).message})${hint}`);
  }
  if (Array.isArray(value)) throw invalid('it is an array; NDJSON has one object on each line');
  if (typeof value !== 'object' || value === null) throw invalid('it is not a JSON object');
  return value as Record<string, unknown>;
}

function textOf(values: readonly unknown[], separator = ', '): string {
  const texts: string[] = [];
  const visit = (value: unknown, depth: number): void => {
    if (typeof value === 'string' || typeof value === 'number') texts.push(String(value));
    if (typeof value !== 'object' || value === null) return;
    if (depth === LIMITS.nesting) throw invalid(`it is nested more than ${LIMITS.nesting} levels deep`);
    for (const member of Object.values(value)) visit(member, depth + 1);
  };
  for (const value of values) visit(value, 1);
  return withoutControls(texts.join(separator)).normalize();
}
