// Google's library builds the requests and reads their answers, but must not send them. Its own transport cannot abort
// a request or take our connections, and it rewrites `{{projectId}}` in a name. It has no option for another, so this
// file stands in at the two places where a request leaves a `Storage`.
import { randomUUID } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { PassThrough, type Readable } from 'node:stream';
import type { Storage, StorageOptions } from '@google-cloud/storage';
import type { HttpRequest } from '../net/http-client.js';

/** Takes a request of the library, and may give it the answer. */
type Carrier = (
  request: Promise<HttpRequest>,
  answer: (reply: IncomingMessage, document: object) => void,
) => void;

type Query = Record<string, unknown>;
type Body = string | Readable;

/** Every request but those of a resumable upload, in the form of `teeny-request`. */
interface ApiRequest {
  readonly uri: string;
  readonly method?: string;
  readonly qs?: Query;
  readonly headers: Record<string, string>;
  readonly multipart?: ReadonlyArray<{ readonly 'Content-Type': string; readonly body: Body }>;
}

/** A request of a resumable upload, in the form of `gaxios`. */
interface UploadRequest {
  readonly url: string;
  readonly method: string;
  readonly params?: Query;
  readonly headers: Record<string, string>;
  readonly data?: object;
  readonly body?: Body;
}

/** A `Storage` that never retries. It serves one call, as nothing else would tie a request to that call's attempt. */
export function storageThatHandsOver(Library: typeof Storage, endpoint: string, carry: Carrier): Storage {
  const request = (given: UploadRequest): Promise<object> =>
    new Promise((resolve) =>
      carry(fromUploadRequest(given, endpoint), ({ statusCode: status, headers }, data) =>
        resolve({ status, headers, data }),
      ),
    );
  const storage = new Library({
    apiEndpoint: endpoint,
    // A resumable upload to any other domain would bypass `authClient`.
    universeDomain: new URL(endpoint).hostname,
    useAuthWithCustomEndpoint: true,
    authClient: { request } as unknown as StorageOptions['authClient'],
    retryOptions: { autoRetry: false, retryableErrorFn: () => false },
  });
  return Object.assign(storage, {
    // The library would prefer STORAGE_EMULATOR_HOST to the endpoint.
    baseUrl: `${endpoint}/storage/v1`,
    makeAuthenticatedRequest(given: ApiRequest, done?: (error: null, document: object) => void): Readable {
      carry(fromApiRequest(given), (_, document) => done?.(null, document));
      // A read has no callback, and wants a stream.
      return new PassThrough();
    },
  });
}

async function fromApiRequest(request: ApiRequest): Promise<HttpRequest> {
  const { uri, method = 'GET', qs: { autoPaginate, ...query } = {}, headers, multipart } = request;
  const url = withQuery(new URL(uri), query);
  if (!multipart) return { url, method, headers };
  const boundary = randomUUID();
  const body: Uint8Array[] = [];
  for (const part of multipart) {
    const head = `--${boundary}\r\nContent-Type: ${part['Content-Type']}\r\n\r\n`;
    body.push(Buffer.from(head), ...(await chunksOf(part.body)), Buffer.from('\r\n'));
  }
  body.push(Buffer.from(`--${boundary}--`));
  const type = `multipart/related; boundary=${boundary}`;
  return { url, method, headers: { ...headers, 'content-type': type }, body };
}

async function fromUploadRequest(request: UploadRequest, endpoint: string): Promise<HttpRequest> {
  const { method, params = {}, headers, data, body = JSON.stringify(data) } = request;
  // The server names a session's URL. The token goes with each chunk, so the host stays the endpoint's.
  const { pathname, search } = new URL(request.url, endpoint);
  return {
    url: withQuery(Object.assign(new URL(endpoint), { pathname, search }), params),
    method,
    headers: { ...headers, ...(data && { 'content-type': 'application/json' }) },
    body: await chunksOf(body),
  };
}

function withQuery(url: URL, query: Query): URL {
  for (const [name, value] of Object.entries(query)) {
    if (value !== undefined && value !== '') url.searchParams.set(name, String(value));
  }
  return url;
}

/** A body is at most one part, which is in memory already. It is collected, as a dead connection means sending it again. */
async function chunksOf(body: Body): Promise<Uint8Array[]> {
  return typeof body === 'string' ? [Buffer.from(body)] : body.toArray();
}
