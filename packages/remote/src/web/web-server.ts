import type { IncomingMessage } from 'node:http';
import { AccessDeniedError, FileChangedError, MiB } from '@tierdir/base';
import { Attempt } from '../net/attempt.js';
import { badReply, protocolError, statusError } from '../net/errors.js';
import type { HttpClient } from '../net/http-client.js';
import { type RangeReply, type RangeSource, rangeHeader, type VersionedRange } from '../net/range-request.js';
import type { RequestSettings } from '../net/settings.js';
import type { Traffic } from '../net/traffic.js';
import { missingObject, rangeRefused } from '../object-errors.js';
import type { ObjectInfo, RequestOptions } from '../remote-store.js';
import type { Address, Target } from './address.js';
import {
  bodyLengthOf,
  bodyOf,
  compressionError,
  isCompressed,
  isWhole,
  isWholePage,
  modifiedMsOf,
  objectLengthOf,
  startOf,
  versionOf,
} from './reply.js';

const REDIRECTS = [301, 302, 303, 307, 308];
const MAX_REDIRECTS = 10;
/** An object whose length no header gives is downloaded to be measured. No manifest is longer than this. */
const MAX_MEASURED_BYTES = 272 * MiB;
/** tierdir's own objects carry checksums, which say more than an ETag: each mirror of a file may have its own. */
const CHECKSUMMED = /(?:^|\/)\.tierdir\//;
/** These never change, so any cache may answer for them. */
const IMMUTABLE = /(?:^|\/)\.tierdir\/data\//;

/** The requests of an `HttpStore`. All are GETs: servers misreport lengths to HEAD, and a signed URL may allow only one method. */
export class WebServer implements RangeSource {
  readonly settings: RequestSettings;
  readonly traffic: Traffic;
  readonly #address: Address;
  readonly #http: HttpClient;
  #hasSentRange = false;

  constructor(address: Address, settings: RequestSettings, http: HttpClient) {
    this.settings = settings;
    this.traffic = http.traffic;
    this.#address = address;
    this.#http = http;
  }

  head(key: string, options: RequestOptions): Promise<ObjectInfo | undefined> {
    return this.settings.retrier.run(async () => {
      using attempt = new Attempt(this.settings, key, options);
      const reply = await this.#fetch(this.#address.of(key), 'bytes=0-0', attempt);
      if (await this.#isMissing(reply, attempt)) return undefined;
      // Only an empty object has no first byte.
      let length = reply.statusCode === 416 ? 0 : objectLengthOf(reply);
      if (!isWhole(reply)) await this.#http.readError(attempt, reply);
      else if (length === undefined) length = await this.#measure(reply, attempt);
      else reply.destroy();
      length ??= await this.#measureWhole(key, attempt);
      return { key, length, version: versionOf(reply), modifiedMs: modifiedMsOf(reply) };
    }, options);
  }

  async get(key: string, range: VersionedRange, attempt: Attempt): Promise<RangeReply> {
    const reply = await this.#fetchRange(key, range, attempt);
    try {
      return this.#rangeIn(reply, key, range, attempt);
    } catch (error) {
      reply.destroy();
      throw error;
    }
  }

  async #fetchRange(key: string, range: VersionedRange, attempt: Attempt): Promise<IncomingMessage> {
    const { version } = range;
    const ask = async (extraQuery: string[]): Promise<IncomingMessage> => {
      const reply = await this.#fetch(this.#address.of(key, extraQuery), rangeHeader(range), attempt);
      if (await this.#isMissing(reply, attempt, range.length)) throw missingObject(key, version);
      return reply;
    };
    try {
      return await ask([]);
    } catch (error) {
      if (version === undefined || !saysMissing(error)) throw error;
      // The caller has seen the object, so this may be a 404 that a CDN remembers. Another URL may get past that.
      return ask([`tierdir=${encodeURIComponent(version)}`]).catch(() => Promise.reject(error));
    }
  }

  #rangeIn(reply: IncomingMessage, key: string, range: VersionedRange, attempt: Attempt): RangeReply {
    const { offset, length } = range;
    const total = objectLengthOf(reply);
    const wanted = `bytes ${offset}-${offset + length - 1}/`;
    const version = (CHECKSUMMED.test(key) && range.version) || versionOf(reply);
    const checked = { status: 206, version, contentRange: `${wanted}${total ?? '*'}`, contentLength: length };
    if (reply.statusCode === 416) throw rangeRefused(key);
    if (!isWhole(reply)) {
      this.#hasSentRange = true;
      const { 'content-range': contentRange = CHECKSUMMED.test(key) ? checked.contentRange : undefined } =
        reply.headers;
      if (isCompressed(reply) && !contentRange?.startsWith(wanted)) throw compressionError(attempt);
      return { ...checked, contentRange, contentLength: bodyLengthOf(reply), body: bodyOf(reply, attempt) };
    }
    // A range past the end is refused by its headers, before the body is read.
    if (offset === 0 || offset + length > (total ?? Infinity))
      return { ...checked, body: total === length ? reply : startOf(bodyOf(reply, attempt), length, key) };
    if (isCompressed(reply)) throw compressionError(attempt);
    // Some CDNs ignore a range only until they have the file.
    throw (this.#hasSentRange ? badReply : protocolError)(
      this.settings,
      key,
      'ignores the Range header, and sent the whole file for a part of it. tierdir needs a server that supports range requests',
    );
  }

  /** Follows redirects. */
  async #fetch(first: Target, range: string | undefined, attempt: Attempt): Promise<IncomingMessage> {
    const { settings, key = '' } = attempt;
    const common = {
      'user-agent': 'tierdir',
      'accept-encoding': 'identity',
      ...(range && { range }),
      ...(!IMMUTABLE.test(key) && { 'cache-control': 'no-cache' }),
    };
    for (let [target, redirects] = [first, 0]; redirects <= MAX_REDIRECTS; redirects++) {
      const { url } = target;
      const reply = await this.#http.send(attempt, {
        url,
        method: 'GET',
        headers: { ...common, ...target.headers },
      });
      const isLogin = redirects > 0 && isWholePage(reply);
      if (!isLogin && !REDIRECTS.includes(reply.statusCode ?? 0)) return reply;
      await this.#http.readError(attempt, reply);
      if (isLogin)
        throw new AccessDeniedError(`${settings.location} redirected to a web page, as for a login`, {
          file: key,
        });
      const next = this.#address.after(url, reply.headers.location);
      if (typeof next === 'string') throw protocolError(settings, key, next);
      target = next;
    }
    throw protocolError(settings, key, `redirected more than ${MAX_REDIRECTS} times`);
  }

  /**
   * False if the answer is about the object. Some sites send a page with 200 for any unknown path. An object can be
   * HTML too, but it then comes as a range, or with the length that was asked for.
   * @throws for any other status, without quoting the page, which may repeat a token
   */
  async #isMissing(reply: IncomingMessage, attempt: Attempt, wantedBytes?: number): Promise<boolean> {
    const { statusCode: status = 0 } = reply;
    const isPage = isWholePage(reply) && (bodyLengthOf(reply) ?? -1) !== (wantedBytes ?? 0);
    if ([200, 206, 416].includes(status) && !isPage) return false;
    await this.#http.readError(attempt, reply);
    if (isPage || status === 404 || status === 410) return true;
    const reason = status === 403 ? 'for a wrong token or, on some servers, a missing file' : '';
    throw statusError(this.settings, attempt.key, status, reason);
  }

  async #measureWhole(key: string, attempt: Attempt): Promise<number> {
    const reply = await this.#fetch(this.#address.of(key), undefined, attempt);
    if (await this.#isMissing(reply, attempt))
      throw badReply(this.settings, key, 'lost a file between two requests');
    const length = bodyLengthOf(reply);
    if (length !== undefined) reply.destroy();
    return length ?? this.#measure(reply, attempt);
  }

  async #measure(reply: IncomingMessage, attempt: Attempt): Promise<number> {
    const body = bodyOf(reply, attempt);
    const chunks: AsyncIterator<Uint8Array> = body[Symbol.asyncIterator]();
    try {
      for (let length = 0; length <= MAX_MEASURED_BYTES; ) {
        const { done, value } = await attempt.receive(chunks.next());
        if (done) return length;
        length += value.length;
      }
      throw protocolError(this.settings, attempt.key, 'does not say how long a large file is');
    } finally {
      body.destroy();
    }
  }
}

function saysMissing(error: unknown): boolean {
  return error instanceof FileChangedError || error instanceof AccessDeniedError;
}
