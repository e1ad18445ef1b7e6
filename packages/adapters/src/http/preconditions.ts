import { hash } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import { parseRange, type RangeChoice } from './range.js';

/** A strong validator. The version is hashed because it may hold any character, and names a stored object. */
export function etagOf(version: string): string {
  return `"${hash('sha256', version, 'base64url').slice(0, 27)}"`;
}

/** What a GET or HEAD should answer with, taking its conditions in the order of RFC 9110, section 13.2.2. */
export function chooseAnswer(
  headers: IncomingHttpHeaders,
  etag: string,
  fileBytes: number,
): RangeChoice | 'not-modified' | 'precondition-failed' {
  const { 'if-match': ifMatch, 'if-none-match': ifNoneMatch, 'if-range': ifRange } = headers;
  if (ifMatch !== undefined && !listsAny(ifMatch, [etag])) return 'precondition-failed';
  if (ifNoneMatch !== undefined && listsAny(ifNoneMatch, [etag, `W/${etag}`])) return 'not-modified';
  // A date never matches, as no Last-Modified is sent.
  if (ifRange !== undefined && ifRange !== etag) return 'whole';
  return parseRange(headers.range, fileBytes);
}

function listsAny(header: string, etags: readonly string[]): boolean {
  return header === '*' || header.split(',').some((listed) => etags.includes(listed.trim()));
}
