import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { createServer, type IncomingHttpHeaders, type RequestListener, type Server } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';

export interface WebRequest {
  /** The path and the query, as they were sent. */
  readonly url: string;
  /** Decoded. */
  readonly path: string;
  readonly headers: IncomingHttpHeaders;
}

/** Without a `content-length` among its headers, the body is sent in chunks. */
export interface WebReply {
  status: number;
  headers: Record<string, string | number>;
  body: Uint8Array;
}

/** A loopback web server for the files of a folder. Its hooks make it misbehave. */
export class StaticServer implements AsyncDisposable {
  readonly requests: WebRequest[] = [];
  /** Gives a file's bytes. Wrap it to play a cache. */
  load: (request: WebRequest) => Promise<Uint8Array | undefined>;
  /** May change each reply, or return another. */
  onReply: ((reply: WebReply, request: WebRequest) => Partial<WebReply> | undefined) | undefined;
  honoursRange = true;
  url = '';
  readonly #server: Server;

  private constructor(folder: string, tls: { key: string; cert: string } | undefined) {
    this.load = ({ path }) => readFile(join(folder, path)).catch(() => undefined);
    const listener: RequestListener = async ({ url = '', headers }, response) => {
      const request = { url, headers, path: decodeURIComponent(new URL(url, this.url).pathname) };
      this.requests.push(request);
      const usual = replyWith(await this.load(request), this.honoursRange ? headers.range : undefined);
      const changes = this.onReply?.(usual, request);
      const reply = { ...usual, ...changes };
      response.writeHead(reply.status, reply.headers).end(reply.body);
    };
    this.#server = tls ? createSecureServer(tls, listener) : createServer(listener);
  }

  /** @param tls a certificate for `localhost` */
  static async start(folder: string, tls?: { key: string; cert: string }): Promise<StaticServer> {
    const server = new StaticServer(folder, tls);
    await once(server.#server.listen(0, '127.0.0.1'), 'listening');
    const { port } = server.#server.address() as AddressInfo;
    server.url = `${tls ? 'https://localhost' : 'http://127.0.0.1'}:${port}`;
    return server;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#server.closeAllConnections();
    await new Promise((resolve) => this.#server.close(resolve));
  }
}

function replyWith(file: Uint8Array | undefined, range: string | undefined): WebReply {
  const empty = new Uint8Array();
  if (!file) return { status: 404, headers: {}, body: empty };
  const validators = { etag: `"${file.length}-${crc32(file)}"`, 'last-modified': new Date().toUTCString() };
  const [, first, last] = /^bytes=(\d+)-(\d+)$/.exec(range ?? '') ?? [];
  if (first === undefined)
    return { status: 200, headers: { ...validators, 'content-length': file.length }, body: file };
  const start = Number(first);
  const body = file.subarray(start, Number(last) + 1);
  if (body.length === 0)
    return {
      status: 416,
      headers: { ...validators, 'content-range': `bytes */${file.length}` },
      body: empty,
    };
  const contentRange = `bytes ${start}-${start + body.length - 1}/${file.length}`;
  return {
    status: 206,
    headers: { ...validators, 'content-length': body.length, 'content-range': contentRange },
    body,
  };
}
