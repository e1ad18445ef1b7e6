import type { ServerResponse } from 'node:http';
import { send } from '../replies.js';

const DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n';
const NAMESPACE = 'http://s3.amazonaws.com/doc/2006-03-01/';
const ENTITIES: Readonly<Record<string, string>> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };
/** A parser would turn a literal carriage return, or a Unicode line break, into a line feed. */
const SPECIAL = /[&<>"\p{Cc}\u2028\u2029\ufffe\uffff]/gu;

/** One element for each field that has a value, which stays text. */
export function elements(fields: Readonly<Record<string, string | number | boolean | undefined>>): string {
  let xml = '';
  for (const [name, value] of Object.entries(fields)) {
    if (value !== undefined) xml += parent(name, `${value}`.replace(SPECIAL, escapeCharacter));
  }
  return xml;
}

export function parent(name: string, xml: string): string {
  return `<${name}>${xml}</${name}>`;
}

export function sendResult(response: ServerResponse, root: string, xml: string): void {
  sendXml(response, 200, `<${root} xmlns="${NAMESPACE}">${xml}</${root}>`, {});
}

export function sendXml(
  response: ServerResponse,
  status: number,
  xml: string,
  headers: Readonly<Record<string, string>>,
): void {
  send(response, status, 'application/xml', DECLARATION + xml, headers);
}

/** Encodes all but the unreserved characters of RFC 3986. */
export function uriEncode(text: string): string {
  return encodeURIComponent(text).replace(/[!'()*]/g, (character) => `%${hexOf(character)}`);
}

export function uriEncodePath(path: string): string {
  return uriEncode(path).replaceAll('%2F', '/');
}

function escapeCharacter(character: string): string {
  return ENTITIES[character] ?? `&#x${hexOf(character)};`;
}

function hexOf(character: string): string {
  return character.charCodeAt(0).toString(16).toUpperCase();
}
