import type { IncomingMessage, ServerResponse } from 'node:http';
import { InvalidNameError } from '@tierdir/base';
import { type FileCache, toPrometheus } from '@tierdir/cache';
import type { Directory } from '@tierdir/directory';
import type { AccessGuard } from './access-guard.js';
import { hangUpSignal } from './hang-up.js';
import { sendListing } from './listing.js';
import { OpenFiles } from './open-files.js';
import { type Problem, problemOf, sendProblem, sendText } from './replies.js';
import { sendFile } from './send-file.js';

export interface RouterParts {
  readonly directory: Directory;
  readonly guard: AccessGuard;
  readonly cache: FileCache | undefined;
  readonly onError: ((error: unknown) => void) | undefined;
}

const FILES = '/files/';
/** Each may hold a chunk of a file, so this bounds the server's memory. */
const MAX_ACTIVE_REQUESTS = 1024;

const NO_ROUTE: Problem = { status: 404, code: 'NO_ROUTE', message: 'Files are at /files/<name>' };
const WRONG_METHOD: Problem = {
  status: 405,
  code: 'READ_ONLY',
  message: 'Only GET and HEAD are served',
  headers: { allow: 'GET, HEAD' },
};
const TOO_BUSY: Problem = {
  status: 429,
  code: 'TOO_MANY_REQUESTS',
  message: `${MAX_ACTIVE_REQUESTS} requests are under way`,
  headers: { 'retry-after': '1' },
};

/** Takes each request to its route, and each failure to its status. */
export class Router {
  readonly #parts: RouterParts;
  readonly #files: OpenFiles;
  #active = 0;

  constructor(parts: RouterParts) {
    this.#parts = parts;
    this.#files = new OpenFiles(parts.directory);
  }

  async handle(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const problem = this.#objection(request);
    if (problem) return sendProblem(response, problem);
    const { socket } = request;
    this.#active++;
    try {
      await this.#route(request, response, hangUpSignal(socket));
    } catch (error) {
      if (!socket.destroyed) this.#fail(response, error);
    } finally {
      this.#active--;
    }
  }

  #objection({ headers, method }: IncomingMessage): Problem | undefined {
    const refusal = this.#parts.guard.check(headers);
    if (refusal) return { ...refusal, code: refusal.status === 401 ? 'UNAUTHORIZED' : 'FORBIDDEN' };
    if (method !== 'GET' && method !== 'HEAD') return WRONG_METHOD;
    return this.#active >= MAX_ACTIVE_REQUESTS ? TOO_BUSY : undefined;
  }

  async #route(request: IncomingMessage, response: ServerResponse, signal: AbortSignal): Promise<void> {
    const { directory, cache } = this.#parts;
    const [path = ''] = (request.url ?? '').split('?', 1);
    if (path.startsWith(FILES)) {
      // The directory refuses a name that would lead outside it, however it was spelt.
      const name = decodeName(path.slice(FILES.length));
      if (path.endsWith('/')) {
        const format = request.headers.accept?.includes('application/json') ? 'json' : 'html';
        return sendListing(directory, name, format, response, signal);
      }
      const files = this.#files;
      const file = await (request.method === 'GET'
        ? files.toRead(name, signal)
        : files.toDescribe(name, signal));
      try {
        return await sendFile(file, request, response, signal);
      } finally {
        file.release();
      }
    }
    if (path === '/files') return sendListing(directory, '', 'json', response, signal);
    if (path === '/metrics' && cache) {
      return sendText(response, 'text/plain; version=0.0.4', toPrometheus(cache.stats()));
    }
    if (path === '/') return void response.writeHead(302, { location: 'files/', 'content-length': 0 }).end();
    sendProblem(response, NO_ROUTE);
  }

  #fail(response: ServerResponse, error: unknown): void {
    const problem = problemOf(error);
    // Too late for a status. A body shorter than its Content-Length is how the client learns of it.
    if (response.headersSent) response.destroy();
    else sendProblem(response, problem);
    if (problem.status >= 500) this.#parts.onError?.(error);
  }
}

function decodeName(encoded: string): string {
  try {
    return encoded.includes('%') ? decodeURIComponent(encoded) : encoded;
  } catch (cause) {
    throw new InvalidNameError('The name is not percent-encoded UTF-8', { file: encoded, cause });
  }
}
