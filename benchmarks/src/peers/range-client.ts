import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import type { Reader } from '../harness/reader.js';
import { LOOPBACK } from '../harness/service.js';

/** An HTTP server on loopback with the remote's files under one path. */
export interface RangeServer extends AsyncDisposable {
  readonly port: number;
  /** With a slash at each end. */
  readonly root: string;
}

/**
 * One kept-alive connection, asking for one range at a time. Node's own client costs more for each
 * request than nginx does, so it would measure itself.
 */
export class RangeClient implements Disposable {
  readonly #server: RangeServer;
  #socket: Socket | undefined;
  #chunks: AsyncIterator<Buffer> | undefined;

  constructor(server: RangeServer) {
    this.#server = server;
  }

  open(name: string): Reader {
    const path = this.#server.root + encodeURIComponent(name);
    return { readInto: (target, position) => this.#get(path, target, position) };
  }

  [Symbol.dispose](): void {
    this.#socket?.destroy();
    this.#socket = undefined;
  }

  async #get(path: string, target: Uint8Array, position: number): Promise<void> {
    const socket = this.#socket ?? (await this.#connect());
    const range = `bytes=${position}-${position + target.length - 1}`;
    socket.write(`GET ${path} HTTP/1.1\r\nHost: ${LOOPBACK}:${this.#server.port}\r\nRange: ${range}\r\n\r\n`);

    let reply = await this.#nextChunk();
    while (!reply.includes('\r\n\r\n')) reply = Buffer.concat([reply, await this.#nextChunk()]);
    const bodyStart = reply.indexOf('\r\n\r\n') + 4;
    const head = reply.toString('latin1', 0, bodyStart);
    const length = Number(/^content-length: *(\d+)/im.exec(head)?.[1]);
    if (!/^HTTP\/1.1 20[06]/.test(head) || length !== target.length) {
      throw new Error(`${path}, ${range}, was answered with ${head}`);
    }
    let filled = reply.copy(target, 0, bodyStart);
    while (filled < length) filled += (await this.#nextChunk()).copy(target, filled);
    if (/^connection: *close/im.test(head)) this[Symbol.dispose]();
  }

  async #connect(): Promise<Socket> {
    const socket = connect({ host: LOOPBACK, port: this.#server.port, noDelay: true });
    await once(socket, 'connect');
    this.#socket = socket;
    this.#chunks = socket[Symbol.asyncIterator]();
    return socket;
  }

  async #nextChunk(): Promise<Buffer> {
    const next = await this.#chunks?.next();
    if (!next || next.done) throw new Error('the server closed the connection in mid-reply');
    return next.value;
  }
}
