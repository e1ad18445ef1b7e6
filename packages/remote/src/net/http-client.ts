import type { Agent, IncomingMessage, OutgoingHttpHeaders } from 'node:http';
import { Readable } from 'node:stream';
import { KiB, MiB, RemoteUnavailableError } from '@tierdir/base';
import type { Attempt } from './attempt.js';
import { isTransientStatus, protocolError, retryAfterMs, statusError, throttled } from './errors.js';
import type { RequestSettings } from './settings.js';
import { Traffic } from './traffic.js';

export interface HttpRequest {
  readonly url: URL;
  readonly method: string;
  readonly headers?: OutgoingHttpHeaders | undefined;
  readonly body?: Uint8Array | readonly Uint8Array[] | undefined;
}

interface Transport {
  readonly request: typeof import('node:http').request;
  readonly httpAgent: Agent;
  readonly httpsAgent: Agent;
}

/** Several times the largest page of a listing. */
export const MAX_DOCUMENT_BYTES = 64 * MiB;
const MAX_ERROR_PAGE_BYTES = 64 * KiB;

/** Plain requests on pooled connections. It follows no redirect, decodes no body, and puts no URL in a message. */
export class HttpClient {
  readonly traffic: Traffic;
  readonly #load: () => Promise<Transport>;
  #transport: Promise<Transport> | undefined;

  /** @param caBundle the path of a PEM file that replaces Node's certificate authorities */
  constructor({ clock, connectMs }: RequestSettings, caBundle?: string) {
    this.traffic = new Traffic(clock);
    const env = { ...process.env };
    // A program that uses only folders loads no network code.
    this.#load = async () => {
      const [{ request }, { createAgents }] = await Promise.all([import('node:http'), import('./agents.js')]);
      return { request, ...createAgents({ connectMs, caBundle, env }) };
    };
  }

  /**
   * The answer, whose body the caller must read or destroy.
   * @throws RemoteUnavailableError if there is none, or its status says to try again
   */
  async send(attempt: Attempt, request: HttpRequest): Promise<IncomingMessage> {
    this.#transport ??= this.#load();
    const transport = await this.#transport;
    return this.traffic.send(attempt, async () => {
      const reply = await attempt.answer(start(transport, attempt, request)).catch((error: unknown) => {
        if (error instanceof RemoteUnavailableError) closeIdle(transport.httpAgent, transport.httpsAgent);
        throw error;
      });
      const { statusCode: status = 0, headers } = reply;
      if (!isTransientStatus(status)) return reply;
      // The page is not quoted, as it may repeat the URL and a token in it.
      await this.readError(attempt, reply);
      const { settings, key } = attempt;
      const waitMs = retryAfterMs(headers);
      const isBusy = status === 503 && (waitMs > 0 || headers['x-ms-error-code'] === 'ServerBusy');
      if (status === 429 || isBusy) throw throttled(settings, `HTTP ${status}`, waitMs, { file: key });
      throw statusError(settings, key, status);
    });
  }

  async readAll(attempt: Attempt, body: Readable, maxBytes: number): Promise<Buffer> {
    const chunks: Uint8Array[] = [];
    const steps: AsyncIterator<Uint8Array> = body[Symbol.asyncIterator]();
    try {
      for (let length = 0; length <= maxBytes; ) {
        const { done, value } = await attempt.receive(steps.next());
        if (done) return Buffer.concat(chunks);
        chunks.push(value);
        length += value.length;
      }
      throw protocolError(attempt.settings, attempt.key, `sent an answer of more than ${maxBytes} bytes`);
    } finally {
      body.destroy();
    }
  }

  /** The text of a failure's body, or nothing if it cannot be read. Reading it keeps the connection. */
  readError(attempt: Attempt, reply: IncomingMessage): Promise<string> {
    return this.readAll(attempt, reply, MAX_ERROR_PAGE_BYTES).then(String, () => '');
  }

  async close(): Promise<void> {
    const transport = await this.#transport;
    transport?.httpAgent.destroy();
    transport?.httpsAgent.destroy();
  }
}

/** When one pooled connection turns out to be dead, the others usually are too. */
export function closeIdle(...agents: Array<Agent | undefined>): void {
  for (const agent of agents) {
    for (const socket of Object.values(agent?.freeSockets ?? {}).flat()) socket?.destroy();
  }
}

function start(
  { request, httpAgent, httpsAgent }: Transport,
  attempt: Attempt,
  { url, method, headers, body }: HttpRequest,
): Promise<IncomingMessage> {
  return new Promise((resolve, reject) => {
    const agent = url.protocol === 'https:' ? httpsAgent : httpAgent;
    const parts = body ? [body].flat() : [];
    const length = body && { 'content-length': parts.reduce((sum, part) => sum + part.length, 0) };
    const options = { method, headers: { ...headers, ...length }, agent, signal: attempt.signal };
    const sent = request(url, options, resolve).on('error', reject);
    if (body) Readable.from(attempt.slices(...parts)).pipe(sent);
    else sent.end();
  });
}
