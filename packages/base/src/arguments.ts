import { inspect } from 'node:util';

/** A value that was refused, as an error shows it. */
export function showValue(value: unknown): string {
  return typeof value === 'string' ? JSON.stringify(value) : inspect(value, { depth: 0 });
}

/** Shorter than a cloud's key, and without the signs of a query, a login, a header or a connection string. */
const HARMLESS_TEXT = /^(?!bearer|basic)[^?=@:]{0,24}$/i;

/** An option that was refused. A secret may have been put in the wrong place, so what could hold one is only described. */
export function showOption(value: unknown): string {
  if (typeof value === 'string' && !HARMLESS_TEXT.test(value)) return `text of ${value.length} characters`;
  if (typeof value === 'function') return 'a function';
  if (typeof value !== 'object' || value === null) return showValue(value);
  return Array.isArray(value) ? 'a list' : value instanceof URL ? 'a URL object' : 'an object';
}
