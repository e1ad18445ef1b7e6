// What a web server's answer says of an object. Any header may be missing, and the body may be compressed although we
// ask for it plain.
import type { IncomingMessage } from 'node:http';
import { pipeline, Readable, type Transform } from 'node:stream';
import { createBrotliDecompress, createUnzip } from 'node:zlib';
import { codeOf, ReadPastEndError } from '@tierdir/base';
import type { Attempt } from '../net/attempt.js';
import { protocolError } from '../net/errors.js';

const COMPRESSED = /^(?:(?:x-)?gzip|deflate|br|zstd)$/i;

export function isCompressed({ headers }: IncomingMessage): boolean {
  return COMPRESSED.test(headers['content-encoding'] ?? '');
}

/** Whether it is the whole object, and not the range that was asked for. */
export function isWhole({ statusCode, headers }: IncomingMessage): boolean {
  return statusCode === 200 && headers['content-range'] === undefined;
}

export function isWholePage(reply: IncomingMessage): boolean {
  return isWhole(reply) && /^text\/html/i.test(reply.headers['content-type'] ?? '');
}

export function bodyLengthOf(reply: IncomingMessage): number | undefined {
  const length = reply.headers['content-length'];
  return length === undefined || isCompressed(reply) ? undefined : Number(length);
}

export function objectLengthOf(reply: IncomingMessage): number | undefined {
  if (isWhole(reply)) return bodyLengthOf(reply);
  const [, total] = /\/(\d+)$/.exec(reply.headers['content-range'] ?? '') ?? [];
  return total === undefined ? undefined : Number(total);
}

export function modifiedMsOf({ headers }: IncomingMessage): number {
  return Date.parse(headers['last-modified'] ?? '') || 0;
}

/** A server that compresses makes its ETag weak, or adds a suffix. */
export function versionOf(reply: IncomingMessage): string {
  return reply.headers.etag?.replace(/^(?:W\/)?"|(?:-gzip|-br)?"$/g, '') || String(modifiedMsOf(reply));
}

export function compressionError({ settings, key }: Attempt): Error {
  return protocolError(
    settings,
    key,
    "sent compressed bytes that cannot be read by Range. Turn compression off for the shard's files",
  );
}

/** The body, decompressed. */
export function bodyOf(reply: IncomingMessage, attempt: Attempt): Readable {
  if (!isCompressed(reply)) return reply;
  const isBrotli = reply.headers['content-encoding']?.toLowerCase() === 'br';
  const decoder: Transform = isBrotli ? createBrotliDecompress() : createUnzip();
  async function* decoded(): AsyncGenerator<Uint8Array> {
    try {
      yield* pipeline(reply, decoder, () => {});
    } catch (error) {
      throw /^(?:Z_|ERR__?ERROR_|ERR_BROTLI)/.test(codeOf(error) ?? '') ? compressionError(attempt) : error;
    }
  }
  return Readable.from(decoded()).once('close', () => reply.destroy());
}

/** The first bytes of a whole object. The rest is not downloaded. */
export function startOf(body: Readable, length: number, key: string): Readable {
  async function* start(): AsyncGenerator<Uint8Array> {
    let left = length;
    for await (const chunk of body as AsyncIterable<Uint8Array>) {
      yield chunk.subarray(0, left);
      left -= chunk.length;
      if (left <= 0) return;
    }
    const detail = `Cannot read ${length} bytes at 0 from an object of ${length - left} bytes`;
    throw new ReadPastEndError(detail, { file: key });
  }
  return Readable.from(start()).once('close', () => body.destroy());
}
