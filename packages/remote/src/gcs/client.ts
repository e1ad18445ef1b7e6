import type { IncomingMessage } from 'node:http';
import { abortable, BucketNotFoundError, RemoteUnavailableError } from '@tierdir/base';
import type { CloudSettings, ObjectDetails } from '../cloud/cloud-bucket.js';
import { loadGoogleAuth } from '../cloud/libraries.js';
import { TokenSource } from '../cloud/token-source.js';
import type { Attempt } from '../net/attempt.js';
import { badReply, statusError, textOfPage } from '../net/errors.js';
import { HttpClient, type HttpRequest, MAX_DOCUMENT_BYTES } from '../net/http-client.js';
import { withAdvice } from '../retry-advice.js';

/** A `GoogleAuth` of `google-auth-library`, or any of its clients. */
export interface GcsCredential {
  getRequestHeaders(): Promise<Iterable<[string, string]> | Record<string, string>>;
}

interface GcsAccess {
  readonly endpoint: string;
  readonly credential: GcsCredential | undefined;
  readonly isAnonymous: boolean;
}

/** The fields of Google's description of an object that are used. Its 64-bit numbers come as text. */
export interface ObjectResource {
  readonly name: string;
  readonly size?: string;
  readonly generation?: string;
  readonly timeCreated?: string;
}

const HINT =
  'Set GOOGLE_APPLICATION_CREDENTIALS, or run: gcloud auth application-default login. A public bucket needs noSignRequest (--no-sign-request)';
const SCOPE = 'https://www.googleapis.com/auth/devstorage.read_write';
/** Without scopes, the library silently gives a service account's requests no token. */
const NO_TOKEN = `as the credential gave no token. Make it with scopes: '${SCOPE}'`;
const NO_BUCKET = /bucket does not exist/i;
/** A body was damaged on its way to the server. */
const DAMAGED = /doesn't match calculated/;

/**
 * Sends requests of the JSON API, with the tokens of Google's library. Its storage client is not used: that cannot
 * abort a request, which deadlines, hedges and `close` all need.
 */
export class GcsClient {
  readonly http: HttpClient;
  readonly #bucket: string;
  readonly #access: GcsAccess;
  readonly #tokens: TokenSource;
  #library: ReturnType<typeof loadGoogleAuth> | undefined;
  #defaultCredential: GcsCredential | undefined;

  constructor(bucket: string, access: GcsAccess, settings: CloudSettings) {
    this.http = new HttpClient(settings, settings.caBundle);
    this.#bucket = bucket;
    this.#access = access;
    this.#tokens = new TokenSource(settings, 'Google', HINT);
  }

  /** The URL of the bucket's objects, or of one of them. */
  url(
    api: 'storage' | 'upload/storage',
    name: string | undefined,
    query: Record<string, string | undefined>,
  ): URL {
    const object = name === undefined ? '' : `/${encodeURIComponent(name)}`;
    const pairs = Object.entries(query).flatMap(([name, value]) =>
      value ? `${name}=${encodeURIComponent(value)}` : [],
    );
    return new URL(`${this.#access.endpoint}/${api}/v1/b/${this.#bucket}/o${object}?${pairs.join('&')}`);
  }

  /** The reply to a success, with its body unread; or to one of the `expected` statuses, with its body read. */
  async send(
    attempt: Attempt,
    request: HttpRequest,
    expected: readonly number[] = [],
  ): Promise<IncomingMessage> {
    const signed = await abortable(this.#authorize(), attempt.signal);
    const usedCredential = this.#defaultCredential;
    const reply = await this.http.send(attempt, { ...request, headers: { ...request.headers, ...signed } });
    const { statusCode: status = 0 } = reply;
    if (status < 300) return reply;
    const reason = reasonIn(await this.http.readError(attempt, reply));
    const { settings, key } = attempt;
    if (status === 404 && NO_BUCKET.test(reason)) throw this.missingBucket();
    if (expected.includes(status)) return reply;
    // 409 is a race between writes.
    if (status === 409 || DAMAGED.test(reason))
      throw new RemoteUnavailableError(`${settings.location} is unavailable: HTTP ${status}, ${reason}`, {
        file: key,
      });
    const lacksToken = status === 401 && this.#access.credential && Object.keys(signed).length === 0;
    const error = statusError(settings, key, status, lacksToken ? NO_TOKEN : reason);
    if (status !== 401 || !usedCredential) throw error;
    // The token was revoked, or our clock is behind. Requests that fail together renew it once.
    if (this.#defaultCredential === usedCredential) this.#defaultCredential = undefined;
    throw withAdvice(error, { kind: 'recheck' });
  }

  async readJson<T>(attempt: Attempt, reply: IncomingMessage): Promise<T> {
    const text = String(await this.http.readAll(attempt, reply, MAX_DOCUMENT_BYTES));
    const document = parseObject(text);
    if (!document)
      throw badReply(
        attempt.settings,
        attempt.key,
        "sent an answer that is not Google's; check the endpoint",
      );
    return document as T;
  }

  missingBucket(): BucketNotFoundError {
    return new BucketNotFoundError(
      `The bucket ${JSON.stringify(this.#bucket)} does not exist at ${this.#access.endpoint}`,
    );
  }

  async #authorize(): Promise<Record<string, string>> {
    const { credential, isAnonymous } = this.#access;
    if (credential) return this.#headersOf(credential);
    // Even for an emulator, so that a program which passes its tests there does not lack the library in production.
    this.#library ??= loadGoogleAuth();
    const { GoogleAuth } = await this.#library;
    if (isAnonymous) return {};
    this.#defaultCredential ??= new GoogleAuth({
      scopes: SCOPE,
      // No request needs a project. Without one, the library would run gcloud and ask the metadata server for it.
      projectId: 'unused',
    });
    const asked = this.#defaultCredential;
    return this.#headersOf(asked).catch((error: unknown) => {
      // The library would make later callers wait for a request that hangs, and remembers a metadata server as missing.
      if (this.#defaultCredential === asked) this.#defaultCredential = undefined;
      throw error;
    });
  }

  async #headersOf(credential: GcsCredential): Promise<Record<string, string>> {
    const headers = await this.#tokens.ask(() => credential.getRequestHeaders());
    // Release 9 of the library gives a plain object, and later ones give `Headers`.
    return Symbol.iterator in headers ? Object.fromEntries(headers as Iterable<[string, string]>) : headers;
  }
}

export function detailsOf(
  { size, generation, timeCreated = '' }: ObjectResource,
  { settings, key }: Attempt,
): ObjectDetails {
  const length = Number(size);
  if (!generation || !Number.isSafeInteger(length))
    throw badReply(settings, key, 'sent no generation or no length');
  return { length, version: String(generation), modifiedMs: Date.parse(timeCreated) || 0 };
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
