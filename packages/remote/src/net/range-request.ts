import type { IncomingMessage } from 'node:http';
import type { Readable } from 'node:stream';
import { ReadPastEndError, type RemoteProtocolError, RemoteUnavailableError } from '@tierdir/base';
import { checkReadable } from '../object-errors.js';
import type { ObjectInfo, RequestOptions } from '../remote-store.js';
import { Attempt } from './attempt.js';
import { badReply, protocolError } from './errors.js';
import { isInReadBuffer, isOwnSocket } from './read-buffer.js';
import type { RequestSettings } from './settings.js';
import { markFreeable } from './spent-chunks.js';
import type { Traffic } from './traffic.js';

export interface VersionedRange {
  readonly offset: number;
  readonly length: number;
  readonly version: string | undefined;
}

/** A successful answer to a GET, not checked yet. */
export interface RangeReply {
  readonly status: number | undefined;
  readonly body: Readable;
  readonly version: string | undefined;
  readonly contentRange: string | undefined;
  readonly contentLength: number | undefined;
}

/** What a store supplies to have its reads retried, resumed, hedged and checked. */
export interface RangeSource {
  readonly settings: RequestSettings;
  readonly traffic: Traffic;
  /** With retries. */
  head(key: string, options: RequestOptions): Promise<ObjectInfo | undefined>;
  /**
   * Sends one request. Throws as `RemoteStore.read` does.
   * @throws ReadPastEndError if the server says so; that is then checked with `head`
   */
  get(key: string, range: VersionedRange, attempt: Attempt): Promise<RangeReply>;
}

export function rangeHeader({ offset, length }: VersionedRange): string {
  return `bytes=${offset}-${offset + length - 1}`;
}

export function rangeReplyOf(body: IncomingMessage, version: string | undefined): RangeReply {
  const { 'content-range': contentRange, 'content-length': length } = body.headers;
  const contentLength = length === undefined ? undefined : Number(length);
  return { status: body.statusCode, body, version, contentRange, contentLength };
}

/** One GET of a range that is not empty. Disposing it frees the socket, unless the body was read to its end. */
export class RangeRequest implements Disposable {
  /** What is still to come. The version is known from the first chunk on. */
  rest: VersionedRange;
  readonly #source: RangeSource;
  readonly #key: string;
  readonly #options: RequestOptions;
  readonly #attempt: Attempt;
  #body: Readable | undefined;
  #chunks: AsyncIterator<Uint8Array> | undefined;
  #isOwnSocket = false;

  constructor(source: RangeSource, key: string, range: VersionedRange, options: RequestOptions) {
    this.#source = source;
    this.#key = key;
    this.rest = range;
    this.#options = options;
    this.#attempt = new Attempt(source.settings, key, options);
  }

  /** The next chunk of the rest. The first call sends the request. */
  async next(): Promise<Uint8Array> {
    this.#chunks ??= await this.#open();
    const { offset, length, version } = this.rest;
    const { done, value: chunk } = await this.#attempt.receive(this.#chunks.next());
    if (done) {
      const detail = `${this.#source.settings.location} ended a body ${length} bytes early`;
      throw new RemoteUnavailableError(detail, { file: this.#key });
    }
    if (isInReadBuffer(chunk))
      throw new Error("This release of Node does not copy a body out of the socket's buffer");
    // The end is awaited before the last chunk is handed over, so a reader that stops there keeps the connection.
    if (
      chunk.length > length ||
      (chunk.length === length && !(await this.#attempt.receive(this.#chunks.next())).done)
    ) {
      throw protocolError(this.#source.settings, this.#key, 'sent more bytes than the range holds');
    }
    if (this.#isOwnSocket) markFreeable(chunk);
    this.rest = { offset: offset + chunk.length, length: length - chunk.length, version };
    return chunk;
  }

  [Symbol.dispose](): void {
    if (this.rest.length > 0) this.#attempt.abort();
    this.#body?.destroy();
    this.#attempt[Symbol.dispose]();
  }

  async #open(): Promise<AsyncIterator<Uint8Array>> {
    try {
      const reply = await this.#source.get(this.#key, this.rest, this.#attempt);
      this.#body = reply.body;
      this.#isOwnSocket = isOwnSocket((reply.body as IncomingMessage).socket);
      this.rest = { ...this.rest, version: this.#checkHeaders(reply) };
      return reply.body[Symbol.asyncIterator]();
    } catch (error) {
      if (!(error instanceof ReadPastEndError)) throw error;
      this.#body?.destroy();
      return this.#failAsTooShort();
    }
  }

  /**
   * Asks whether the object really ends before the range does. Some stores look at the range before the version, so
   * it may have been replaced by a shorter one. And a proxy may pass a part off as the whole object.
   */
  async #failAsTooShort(): Promise<never> {
    checkReadable(this.#key, await this.#source.head(this.#key, this.#options), this.rest);
    throw this.#badReply('answered a read as if the object were shorter than it is');
  }

  /**
   * Checks every header, because a proxy may drop `Range` or `If-Match`, or answer from a cache of its own. Returns
   * the version.
   */
  #checkHeaders({ status, version, contentRange, contentLength }: RangeReply): string {
    const { offset, length } = this.rest;
    if (version === undefined) throw this.#badReply('sent no ETag, so versions cannot be told apart');
    const isWhole = status === 200 && contentRange === undefined;
    const sent = isWhole
      ? `bytes 0-${(contentLength ?? 0) - 1}/${contentLength}`
      : (contentRange ?? 'no range');
    const objectBytes = Number(/\/(\d+)$/.exec(sent)?.[1] ?? Infinity);
    checkReadable(this.#key, { version, length: objectBytes }, this.rest);
    const wanted = `bytes ${offset}-${offset + length - 1}`;
    if (!sent.startsWith(`${wanted}/`)) {
      throw this.#badReply(`answered a request for ${wanted} with ${isWhole ? 'the whole object' : sent}`);
    }
    if ((contentLength ?? length) !== length) {
      throw this.#badReply(`announced ${contentLength} bytes for a range of ${length}`);
    }
    return version;
  }

  #badReply(fault: string): RemoteProtocolError {
    return badReply(this.#source.settings, this.#key, fault);
  }
}
