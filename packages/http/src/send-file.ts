import type { IncomingHttpHeaders, ServerResponse } from 'node:http';
import { abortable, KiB } from '@tierdir/base';
import { declareScan } from '@tierdir/directory/io';
import { type FileInfo, isEtagOf } from './catalog.js';
import type { Exchange } from './exchange.js';
import { RequestError, SECURITY_HEADERS } from './replies.js';
import type { SharedInput } from './shared-inputs.js';

/** All that a response holds in memory, however slow its client. */
const CHUNK_BYTES = 256 * KiB;
/** A client that takes no chunk for this long is dropped. */
const STALL_MS = 300_000;

const FILE_HEADERS = [
  'content-type',
  'application/octet-stream',
  'accept-ranges',
  'bytes',
  ...SECURITY_HEADERS,
];
const REVALIDATE = ['cache-control', 'no-cache'];

/** How the answers to S3 clients differ. */
export interface SendOptions {
  /** RFC 9110, section 14.2, defines ranges for GET alone, but S3 applies them to HEAD too. */
  readonly rangeOnHead?: boolean;
  /** Default: the request's. */
  readonly requestHeaders?: IncomingHttpHeaders;
  /** Names and values. Default: one that keeps a browser from guessing by `Last-Modified` that its copy is fresh. */
  readonly extraHeaders?: readonly string[];
}

/**
 * Answers a GET or HEAD of one file. If it fails after the headers, the caller must cut the connection.
 * @throws RequestError
 */
export async function sendFile(
  { input, info, confirm }: SharedInput,
  { request, response, signal }: Exchange,
  { rangeOnHead = false, requestHeaders = request.headers, extraHeaders = REVALIDATE }: SendOptions = {},
): Promise<void> {
  const { length, etag } = info;
  const validators = ['etag', etag, 'last-modified', info.lastModified, ...extraHeaders];
  const precondition = checkPreconditions(requestHeaders, info);
  if (precondition === 'not-modified') return void response.writeHead(304, validators).end();
  if (precondition === 'failed') {
    const condition = requestHeaders['if-match'] === undefined ? 'If-Unmodified-Since' : 'If-Match';
    const message = `The file is not the version that ${condition} names`;
    throw new RequestError(412, 'PRECONDITION_FAILED', message, { etag });
  }
  const range =
    (request.method === 'GET' || rangeOnHead) && precondition === 'passed'
      ? parseRange(requestHeaders.range, length)
      : 'whole';
  if (range === 'unsatisfiable') {
    const message = `The range lies outside the file's ${length} bytes`;
    throw new RequestError(416, 'READ_PAST_END', message, { 'content-range': `bytes */${length}` });
  }

  const { start, end } = range === 'whole' ? { start: 0, end: length } : range;
  const status = range === 'whole' ? 200 : 206;
  const headers = [...FILE_HEADERS, ...validators, 'content-length', `${end - start}`];
  if (status === 206) headers.push('content-range', `bytes ${start}-${end - 1}/${length}`);
  if (request.method === 'HEAD') return void response.writeHead(status, headers).end();

  using _scan = end - start > CHUNK_BYTES ? declareScan(input, start, end - start) : undefined;
  // The first chunk is read before the headers are sent, so that most failures get their own status. That chunk may
  // be cached, and then says nothing about the rest.
  let chunk = Buffer.allocUnsafe(Math.min(CHUNK_BYTES, end - start));
  const first = input.readInto(chunk, start, { signal });
  await (start + chunk.length < end ? Promise.all([first, confirm({ signal })]) : first);
  response.writeHead(status, headers);
  for (let position = start + chunk.length; position < end; position += chunk.length) {
    await writeOut(response, chunk, signal);
    chunk = chunk.subarray(0, end - position);
    await input.readInto(chunk, position, { signal });
  }
  response.end(chunk);
}

/** Resolves when the system has taken all of `chunk`, which may then be used again. */
async function writeOut(response: ServerResponse, chunk: Buffer, signal: AbortSignal): Promise<void> {
  const stalled = setTimeout(() => response.req.socket.destroy(), STALL_MS);
  const written = new Promise<void>((resolve, reject) => {
    response.write(chunk, (error) => (error ? reject(error) : resolve()));
  });
  try {
    await abortable(written, signal);
  } finally {
    clearTimeout(stalled);
  }
}

/** The part of a file to send, with `end` excluded, or why there is none. */
type RangeChoice = { readonly start: number; readonly end: number } | 'whole' | 'unsatisfiable';

const ONE_RANGE = /^bytes=[ \t]*(\d*)-(\d*)$/i;

/**
 * Reads a `Range` header, after RFC 9110, section 14. That lets a server ignore the header, which this does if
 * it is malformed, has another unit, or, as S3 does, asks for several ranges.
 */
export function parseRange(header: string | undefined, fileBytes: number): RangeChoice {
  const [, first = '', last = ''] = ONE_RANGE.exec(header ?? '') ?? [];
  if (first === '') return last === '' ? 'whole' : suffix(Number(last), fileBytes);
  // Digits past 2^53 round, up to Infinity, but still compare rightly with any real length.
  const start = Number(first);
  const end = last === '' ? Infinity : Number(last) + 1;
  if (last !== '' && Number(last) < start) return 'whole';
  return start < fileBytes ? { start, end: Math.min(end, fileBytes) } : 'unsatisfiable';
}

function suffix(bytes: number, fileBytes: number): RangeChoice {
  if (bytes === 0) return 'unsatisfiable';
  // Content-Range cannot describe an empty range.
  return fileBytes === 0 ? 'whole' : { start: Math.max(fileBytes - bytes, 0), end: fileBytes };
}

/** `Date.parse` alone would take `1` for a date, and the third form of RFC 9110 for local time. */
const HTTP_DATE = /^[A-Z][a-z]+,? .+ \d\d:\d\d:\d\d (?:GMT|UTC|\+0000|(\d{4}))$/;

/** Takes the conditions of a GET or HEAD in the order of RFC 9110, section 13.2.2. */
function checkPreconditions(
  headers: IncomingHttpHeaders,
  info: FileInfo,
): 'passed' | 'ignore-range' | 'not-modified' | 'failed' {
  const { 'if-match': ifMatch, 'if-none-match': ifNoneMatch, 'if-range': ifRange } = headers;
  const { modifiedMs } = info;
  const hasChanged =
    ifMatch === undefined
      ? modifiedMs > parseDate(headers['if-unmodified-since'])
      : !listsAny(ifMatch, (etag) => isEtagOf(info, etag));
  if (hasChanged) return 'failed';
  const isKnown =
    ifNoneMatch === undefined
      ? modifiedMs <= parseDate(headers['if-modified-since'])
      : listsAny(ifNoneMatch, (etag) => isEtagOf(info, etag.replace(/^W\//, '')));
  if (isKnown) return 'not-modified';
  // A date never matches: two versions may share a second, and their bytes must not be joined.
  return ifRange === undefined || isEtagOf(info, String(ifRange)) ? 'passed' : 'ignore-range';
}

function listsAny(header: string, matches: (etag: string) => boolean): boolean {
  return header === '*' || header.split(',').some((listed) => matches(listed.trim()));
}

/** NaN, with which every comparison is false, if the header is absent or not a date. */
function parseDate(header: string | undefined): number {
  const match = header === undefined ? null : HTTP_DATE.exec(header);
  return match ? Date.parse(match[1] ? `${header} GMT` : match[0]) : Number.NaN;
}
