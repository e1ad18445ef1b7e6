import type { IncomingMessage } from 'node:http';
import type { Readable } from 'node:stream';
import type { Bucket, FileMetadata } from '@google-cloud/storage';
import { abortable, BucketNotFoundError, RemoteUnavailableError, TierdirError } from '@tierdir/base';
import type { CloudSettings, ObjectDetails } from '../cloud/cloud-bucket.js';
import { loadGoogleStorage } from '../cloud/libraries.js';
import type { Attempt } from '../net/attempt.js';
import { badReply, statusError, textOfPage } from '../net/errors.js';
import { HttpClient, type HttpRequest, MAX_DOCUMENT_BYTES } from '../net/http-client.js';
import { withAdvice } from '../retry-advice.js';
import { Credentials, type GcsAccess, SCOPE } from './credentials.js';
import { storageThatHandsOver } from './transport.js';

/** The errors that a call makes of these statuses. */
type Refusals = Readonly<Record<number, () => Error>>;

/** Without scopes, the library silently gives a service account's requests no token. */
const NO_TOKEN = `as the credential gave no token. Make it with scopes: '${SCOPE}'`;
const NO_BUCKET = /bucket does not exist/i;
/** A body was damaged on its way to the server. */
const DAMAGED = /doesn't match calculated/;
/** In a resumable upload, this status means that more bytes are wanted. */
const INCOMPLETE = 308;

/** Google's library builds the requests and reads the answers. They travel on our connections, under our deadlines. */
export class GcsClient {
  readonly http: HttpClient;
  readonly #bucket: string;
  readonly #access: GcsAccess;
  readonly #credentials: Credentials;
  #library: ReturnType<typeof loadGoogleStorage> | undefined;

  constructor(bucket: string, access: GcsAccess, settings: CloudSettings) {
    this.http = new HttpClient(settings, settings.caBundle);
    this.#bucket = bucket;
    this.#access = access;
    this.#credentials = new Credentials(access, settings);
  }

  /** Makes a call of the library that sends one request. */
  async call<T>(attempt: Attempt, request: (bucket: Bucket) => Promise<T>, refusals: Refusals): Promise<T> {
    const { Storage } = await this.#load();
    return new Promise((resolve, reject) => {
      const storage = storageThatHandsOver(Storage, this.#access.endpoint, (made, answer) => {
        // The library is never told of a failure, as its uploads would throw that a second time, uncaught.
        made
          .then((it) => this.#send(attempt, it, refusals))
          .then(async (reply) => [reply, await this.#readJson(attempt, reply)] as const)
          .then((it) => answer(...it), reject)
          .catch(() => reject(notGoogle(attempt)));
      });
      request(storage.bucket(this.#bucket)).then(resolve, (error: unknown) =>
        reject(error instanceof TierdirError ? error : notGoogle(attempt)),
      );
    });
  }

  /** The reply to a read, with its body unread. The library is not given it, as it would only add streams to it. */
  async download(
    attempt: Attempt,
    read: (bucket: Bucket) => Readable,
    refusals: Refusals,
  ): Promise<IncomingMessage> {
    const { Storage } = await this.#load();
    const request = await new Promise<HttpRequest>((resolve) => {
      read(storageThatHandsOver(Storage, this.#access.endpoint, resolve).bucket(this.#bucket)).resume();
    });
    return this.#send(attempt, request, refusals);
  }

  missingBucket(): BucketNotFoundError {
    return new BucketNotFoundError(
      `The bucket ${JSON.stringify(this.#bucket)} does not exist at ${this.#access.endpoint}`,
    );
  }

  #load(): ReturnType<typeof loadGoogleStorage> {
    this.#library ??= loadGoogleStorage();
    return this.#library;
  }

  /** The reply to a success, with its body unread. */
  async #send(attempt: Attempt, request: HttpRequest, refusals: Refusals): Promise<IncomingMessage> {
    const { headers, renew } = await abortable(this.#credentials.authorize(), attempt.signal);
    const reply = await this.http.send(attempt, { ...request, headers: { ...request.headers, ...headers } });
    const { statusCode: status = 0 } = reply;
    if (status < 300 || (status === INCOMPLETE && request.method === 'PUT')) return reply;
    const reason = reasonIn(await this.http.readError(attempt, reply));
    const { settings, key } = attempt;
    if (status === 404 && NO_BUCKET.test(reason)) throw this.missingBucket();
    const refusal = refusals[status];
    if (refusal) throw refusal();
    // 409 is a race between writes.
    if (status === 409 || DAMAGED.test(reason))
      throw new RemoteUnavailableError(`${settings.location} is unavailable: HTTP ${status}, ${reason}`, {
        file: key,
      });
    const lacksToken = status === 401 && this.#access.credential && Object.keys(headers).length === 0;
    const error = statusError(settings, key, status, lacksToken ? NO_TOKEN : reason);
    if (status !== 401 || !renew) throw error;
    // The token was revoked, or our clock is behind.
    renew();
    throw withAdvice(error, { kind: 'recheck' });
  }

  async #readJson(attempt: Attempt, reply: IncomingMessage): Promise<object> {
    const text = String(await this.http.readAll(attempt, reply, MAX_DOCUMENT_BYTES));
    const document = parseObject(text || '{}');
    if (!document || 'error' in document) throw notGoogle(attempt);
    return document;
  }
}

export function detailsOf(
  { size, generation, timeCreated = '' }: FileMetadata,
  { settings, key }: Attempt,
): ObjectDetails {
  const length = Number(size);
  if (!generation || !Number.isSafeInteger(length))
    throw badReply(settings, key, 'sent no generation or no length');
  return { length, version: String(generation), modifiedMs: Date.parse(timeCreated) || 0 };
}

function notGoogle({ settings, key }: Attempt): TierdirError {
  return badReply(settings, key, "sent an answer that is not Google's; check the endpoint");
}

/** Downloads and uploads may fail with plain text, and other requests with JSON. */
function reasonIn(body: string): string {
  const { error } = (parseObject(body) ?? {}) as { error?: { message?: unknown } };
  return textOfPage(String(error?.message ?? body));
}

function parseObject(text: string): object | undefined {
  try {
    const value: unknown = JSON.parse(text);
    return typeof value === 'object' && value !== null ? value : undefined;
  } catch {
    return undefined;
  }
}
