import type { ServerResponse } from 'node:http';
import { TierdirError } from '@tierdir/base';
import type { Refusal } from './access-guard.js';

/** What is wrong with a request. Its code is stable, as those of the error classes are. */
export interface Problem {
  readonly status: number;
  readonly code: string;
  readonly message: string;
  readonly headers?: Readonly<Record<string, string>>;
}

/** A route's refusal. Unlike other errors, it is no failure of the server, so `onError` is not told. */
export class RequestError extends Error implements Problem {
  readonly status: number;
  readonly code: string;
  readonly headers: Readonly<Record<string, string>>;

  constructor(status: number, code: string, message: string, headers: Readonly<Record<string, string>> = {}) {
    super(message);
    this.status = status;
    this.code = code;
    this.headers = headers;
  }
}

/** A browser neither guesses a type, nor runs anything, nor lets another site's page embed the answer. */
export const SECURITY_HEADERS = [
  ['x-content-type-options', 'nosniff'],
  ['content-security-policy', 'sandbox'],
  ['cross-origin-resource-policy', 'same-origin'],
].flat();

export const WRONG_METHOD: Problem = {
  status: 405,
  code: 'READ_ONLY',
  message: 'Only GET and HEAD are served',
  headers: { allow: 'GET, HEAD' },
};

const STATUS_BY_CODE = new Map([
  ['INVALID_NAME', 400],
  ['FILE_NOT_FOUND', 404],
  ['ACCESS_DENIED', 502],
  ['BUCKET_NOT_FOUND', 502],
  ['CORRUPT_DATA', 502],
  ['REMOTE_PROTOCOL', 502],
  ['UNSUPPORTED_FORMAT', 502],
  ['CLOSED', 503],
  ['FILE_CHANGED', 503],
  ['REMOTE_UNAVAILABLE', 503],
]);

export function problemOf(error: unknown): Problem {
  if (error instanceof RequestError) return error;
  if (!(error instanceof TierdirError)) return { status: 500, code: 'INTERNAL', message: 'Internal error' };
  return { status: STATUS_BY_CODE.get(error.code) ?? 500, code: error.code, message: error.message };
}

export function problemOfRefusal(refusal: Refusal | undefined): Problem | undefined {
  return refusal && { ...refusal, code: refusal.status === 401 ? 'UNAUTHORIZED' : 'FORBIDDEN' };
}

export function sendText(response: ServerResponse, type: string, body: string): void {
  send(response, 200, type, body, {});
}

export function sendProblem(response: ServerResponse, { status, code, message, headers }: Problem): void {
  send(
    response,
    status,
    'application/json',
    `${JSON.stringify({ error: { code, message } })}\n`,
    headers ?? {},
  );
}

export function send(
  response: ServerResponse,
  status: number,
  type: string,
  body: string,
  headers: Readonly<Record<string, string>>,
): void {
  response.writeHead(status, [
    ...['content-type', `${type}; charset=utf-8`, 'content-length', `${Buffer.byteLength(body)}`],
    ...['cache-control', 'no-store', ...SECURITY_HEADERS, ...Object.entries(headers).flat()],
  ]);
  response.end(body);
}
