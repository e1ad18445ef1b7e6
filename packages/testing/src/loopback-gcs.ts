import { createHash, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo, Socket } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';

export interface GcsRequest {
  readonly method: string;
  readonly url: URL;
  readonly headers: IncomingHttpHeaders;
  readonly socket: Socket;
  /** An interceptor may replace it. */
  body: Buffer;
}

export interface GcsReply {
  readonly status: number;
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: string | Uint8Array;
}

/** A reply in place of the work; or the work, and then a reset before the reply or in the middle of its body. */
export type GcsFault = GcsReply | 'lose-reply' | 'cut';

interface StoredObject {
  readonly bytes: Buffer;
  readonly generation: string;
  readonly timeCreated: string;
  readonly contentEncoding: 'gzip' | undefined;
}

interface Session {
  readonly name: string;
  readonly query: URLSearchParams;
  bytes: Buffer;
  result?: GcsReply;
}

const PATH = /^(\/upload)?\/storage\/v1\/b\/([^/]+)\/o(?:\/([^/]+))?$/;
/** Every chunk of a resumable upload but the last is a multiple of this. */
const QUANTUM = 256 * 1024;

/**
 * The objects of Google Cloud Storage's JSON API on a loopback port. It is a mock, written from Google's docs and never
 * compared with the service. It checks no tokens.
 */
export class LoopbackGcs implements AsyncDisposable {
  readonly bucket = 'test';
  /** Google may end a page at any length. */
  pageSize = 1000;
  /** Where a resumable upload is told to go on. Default: the endpoint. */
  sessionOrigin: string | undefined;
  intercept: ((request: GcsRequest) => GcsFault | undefined | Promise<GcsFault | undefined>) | undefined;
  readonly #objects = new Map<string, StoredObject>();
  readonly #sessions = new Map<string, Session>();
  #generation = Date.now() * 1000;
  readonly #server = createServer({ keepAliveTimeout: 60_000 }, (incoming, outgoing) => {
    this.#serve(incoming, outgoing).catch(() => outgoing.destroy());
  });

  static async start(): Promise<LoopbackGcs> {
    const gcs = new LoopbackGcs();
    await once(gcs.#server.listen(0, '127.0.0.1'), 'listening');
    return gcs;
  }

  get endpoint(): string {
    return `http://127.0.0.1:${(this.#server.address() as AddressInfo).port}`;
  }

  /** With this variable a store sends no credentials, and so looks for none. */
  get env(): Record<string, string> {
    return { STORAGE_EMULATOR_HOST: this.endpoint };
  }

  putObject(name: string, bytes: Uint8Array, contentEncoding?: 'gzip'): void {
    const timeCreated = new Date().toISOString();
    this.#objects.set(name, {
      bytes: Buffer.from(bytes),
      generation: String(++this.#generation),
      timeCreated,
      contentEncoding,
    });
  }

  async [Symbol.asyncDispose](): Promise<void> {
    const closed = new Promise((resolve) => this.#server.close(resolve));
    this.#server.closeAllConnections();
    await closed;
  }

  async #serve(incoming: IncomingMessage, outgoing: ServerResponse): Promise<void> {
    const { method = '', url, headers, socket } = incoming;
    const request = {
      method,
      url: new URL(`${this.endpoint}${url}`),
      headers,
      socket,
      body: await buffer(incoming),
    };
    const fault = await this.intercept?.(request);
    const reply = typeof fault === 'object' ? fault : this.#perform(request);
    if (fault === 'lose-reply') return void outgoing.destroy();
    const body = typeof reply.body === 'object' ? reply.body : Buffer.from(reply.body ?? '');
    outgoing.writeHead(reply.status, { ...reply.headers, 'content-length': body.length });
    if (fault === 'cut') outgoing.write(body.subarray(0, body.length >> 1), () => outgoing.socket?.end());
    else outgoing.end(body);
  }

  #perform(request: GcsRequest): GcsReply {
    const { method, url, headers } = request;
    const query = url.searchParams;
    const [, isUpload, bucket, encodedName] = PATH.exec(url.pathname) ?? [];
    if (!bucket) return { status: 404, body: 'Not Found' };
    if (bucket !== this.bucket) return failure(404, 'The specified bucket does not exist.');
    if (isUpload) return this.#upload(request);
    if (!encodedName) return this.#list(query);
    const name = decodeURIComponent(encodedName);
    const object = this.#objects.get(name);
    if (!object) return failure(404, `No such object: ${bucket}/${name}`);
    if (!this.#meetsCondition(name, query)) return PRECONDITION_FAILED;
    if (method === 'DELETE') return { status: this.#objects.delete(name) ? 204 : 404 };
    return query.get('alt') === 'media' ? media(object, headers) : json(this.#resource(name));
  }

  #list(query: URLSearchParams): GcsReply {
    const prefix = query.get('prefix') ?? '';
    const after = Buffer.from(query.get('pageToken') ?? '', 'base64');
    const entryOf = (name: string): string =>
      (query.has('delimiter') && name.slice(0, name.indexOf('/', prefix.length) + 1)) || name;
    const entries = [
      ...new Set([...this.#objects.keys()].filter((name) => name.startsWith(prefix)).map(entryOf)),
    ]
      .map((entry) => Buffer.from(entry))
      .filter((entry) => entry.compare(after) > 0)
      .sort(Buffer.compare);
    const page = entries.slice(0, Math.min(Number(query.get('maxResults') ?? Infinity), this.pageSize));
    const isFolder = (entry: string): boolean => query.has('delimiter') && entry.includes('/', prefix.length);
    const items = page.map(String).flatMap((entry) => (isFolder(entry) ? [] : [this.#resource(entry)]));
    const prefixes = page.map(String).filter(isFolder);
    return json({
      kind: 'storage#objects',
      ...(page.length < entries.length && { nextPageToken: page.at(-1)?.toString('base64') }),
      ...(items.length > 0 && { items }),
      ...(prefixes.length > 0 && { prefixes }),
    });
  }

  #upload(request: GcsRequest): GcsReply {
    const { url, headers, body } = request;
    const query = url.searchParams;
    if (query.has('upload_id')) return this.#takeChunk(request);
    const name = query.get('name') ?? '';
    if (query.get('uploadType') === 'resumable') {
      if (!this.#meetsCondition(name, query)) return PRECONDITION_FAILED;
      const id = randomUUID();
      this.#sessions.set(id, { name, query, bytes: Buffer.alloc(0) });
      const location = `${this.sessionOrigin ?? url.origin}${url.pathname}${url.search}&upload_id=${id}`;
      return { status: 200, headers: { location } };
    }
    const boundary = /^multipart\/related; boundary=(.+)$/.exec(headers['content-type'] ?? '')?.[1];
    const [, resource, content, end] = `\r\n${body.toString('latin1')}`.split(`\r\n--${boundary}`);
    if (!resource || !content || !end?.startsWith('--')) return failure(400, 'Invalid multipart request');
    const bodyOf = (part: string): Buffer => Buffer.from(part.slice(part.indexOf('\r\n\r\n') + 4), 'latin1');
    return this.#finish(name, query, bodyOf(content), JSON.parse(String(bodyOf(resource))).md5Hash);
  }

  #takeChunk({ url, headers, body }: GcsRequest): GcsReply {
    const session = this.#sessions.get(url.searchParams.get('upload_id') ?? '');
    if (!session) return failure(404, 'No such upload');
    if (session.result) return session.result.status === 200 ? session.result : failure(410, 'Gone');
    const [, first = '0', total] =
      /^bytes (?:(\d+)-\d+|\*)\/(\d+)$/.exec(headers['content-range'] ?? '') ?? [];
    if (!total || Number(first) > session.bytes.length) return failure(400, 'Invalid Content-Range');
    const bytes = Buffer.concat([session.bytes, body.subarray(session.bytes.length - Number(first))]);
    if (bytes.length === Number(total)) {
      const md5 = /md5=([^,]+)/.exec(String(headers['x-goog-hash']))?.[1];
      session.result = this.#finish(session.name, session.query, bytes, md5);
      session.bytes = Buffer.alloc(0);
      return session.result;
    }
    session.bytes = bytes.subarray(0, bytes.length - (bytes.length % QUANTUM));
    return {
      status: 308,
      headers: session.bytes.length > 0 ? { range: `bytes=0-${session.bytes.length - 1}` } : {},
    };
  }

  #finish(name: string, query: URLSearchParams, bytes: Buffer, md5: string | undefined): GcsReply {
    const actual = createHash('md5').update(bytes).digest('base64');
    if (md5 && md5 !== actual)
      return failure(400, `Provided MD5 hash "${md5}" doesn't match calculated MD5 hash "${actual}".`);
    if (!this.#meetsCondition(name, query)) return PRECONDITION_FAILED;
    this.putObject(name, bytes);
    return json(this.#resource(name));
  }

  #meetsCondition(name: string, query: URLSearchParams): boolean {
    const wanted = query.get('ifGenerationMatch');
    return wanted === null || wanted === (this.#objects.get(name)?.generation ?? '0');
  }

  #resource(name: string): object {
    const { bytes, generation, timeCreated } = this.#objects.get(name) as StoredObject;
    return { kind: 'storage#object', name, size: String(bytes.length), generation, timeCreated };
  }
}

const PRECONDITION_FAILED = failure(412, 'At least one of the pre-conditions you specified did not hold.');

function media({ bytes, generation, contentEncoding }: StoredObject, asked: IncomingHttpHeaders): GcsReply {
  const { range = '', 'accept-encoding': accepted = '' } = asked;
  // Google unpacks the object for a client that does not accept gzip, and ignores the range.
  if (contentEncoding && !accepted.includes(contentEncoding))
    return { status: 200, headers: { 'x-goog-generation': generation }, body: gunzipSync(bytes) };
  const headers = {
    'x-goog-generation': generation,
    ...(contentEncoding && { 'content-encoding': contentEncoding }),
  };
  const [, from, to] = /^bytes=(\d+)-(\d+)$/.exec(range) ?? [];
  if (from === undefined) return { status: 200, headers, body: bytes };
  if (Number(from) >= bytes.length) return { status: 416, body: 'The requested range cannot be satisfied.' };
  const body = bytes.subarray(Number(from), Number(to) + 1);
  const sent = `bytes ${from}-${Number(from) + body.length - 1}/${bytes.length}`;
  return { status: 206, headers: { ...headers, 'content-range': sent }, body };
}

function json(document: object, status = 200): GcsReply {
  return { status, headers: { 'content-type': 'application/json' }, body: JSON.stringify(document) };
}

function failure(code: number, message: string): GcsReply {
  return json({ error: { code, message } }, code);
}
