import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { FileCache } from '@tierdir/cache';
import type { FileTree } from '@tierdir/directory';
import type { AccessGuard } from './access-guard.js';
import { ActiveRequests } from './active-requests.js';
import { Catalog } from './catalog.js';
import { decodeName, type Exchange, parseTarget, type Target } from './exchange.js';
import { sendListing } from './listing.js';
import { sendHealth, sendMetrics } from './monitoring.js';
import { Pipelines } from './pipelining.js';
import {
  type Problem,
  problemOf,
  problemOfRefusal,
  RequestError,
  sendProblem,
  WRONG_METHOD,
} from './replies.js';
import { isFromS3Client, S3Endpoint } from './s3/endpoint.js';
import { sendS3Problem } from './s3/errors.js';
import { SignatureVerifier } from './s3/signature.js';
import { sendFile } from './send-file.js';
import { SharedInputs } from './shared-inputs.js';

export interface RouterParts {
  readonly tree: FileTree;
  readonly guard: AccessGuard;
  readonly token: string | undefined;
  readonly cache: FileCache | undefined;
  readonly onError: ((error: unknown) => void) | undefined;
}

const FILES = '/files/';
const HEALTH = '/health';
const METRICS = '/metrics';

const NO_ROUTE: Problem = { status: 404, code: 'NO_ROUTE', message: 'Files are at /files/<name>' };
const TOO_BUSY: Problem = {
  status: 429,
  code: 'TOO_MANY_REQUESTS',
  message: 'Too many requests are under way',
  headers: { 'retry-after': '1' },
};

/** Routes each request, and maps each failure to a status. S3 clients have their own routes and errors. */
export class Router {
  readonly #parts: RouterParts;
  readonly #files: SharedInputs;
  readonly #s3: S3Endpoint;
  readonly #signatures: SignatureVerifier | undefined;
  readonly #pipelines = new Pipelines();
  readonly #active: ActiveRequests;

  constructor(parts: RouterParts) {
    const { tree, token } = parts;
    this.#parts = parts;
    this.#active = new ActiveRequests(tree);
    const catalog = new Catalog();
    this.#files = new SharedInputs(tree, catalog);
    this.#s3 = new S3Endpoint(tree, catalog, this.#files);
    this.#signatures = token === undefined ? undefined : new SignatureVerifier(token);
  }

  async handle(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const { socket } = request;
    const target = parseTarget(request.url ?? '');
    const exchange = { request, response, target, signal: disconnectSignal(socket) };
    const isS3 = isFromS3Client(request.headers, target);
    const refuse = isS3 ? sendS3Problem : sendProblem;
    const rejection = this.#checkRequest(exchange, isS3);
    if (rejection) return refuse(response, rejection);
    // Node gives a response its socket when the one before it has been sent.
    const hasTurn =
      response.socket !== null || (await this.#pipelines.waitForTurn(response, exchange.signal));
    // A busy server must not look down, and its metrics matter most then.
    const isExempt = !isS3 && (target.path === HEALTH || target.path === METRICS);
    if (!hasTurn) return refuse(response, TOO_BUSY);
    try {
      using place = isExempt ? undefined : this.#active.admit(nameAskedFor(target, isS3));
      if (!place && !isExempt) return refuse(response, TOO_BUSY);
      await (isS3 ? this.#s3.answer(exchange) : this.#route(exchange));
    } catch (error) {
      if (socket.destroyed) return;
      const problem = problemOf(error);
      // Too late for a status. A body shorter than its Content-Length is how the client learns of it.
      if (response.headersSent) response.destroy();
      else refuse(response, problem);
      if (problem.status >= 500 && !(error instanceof RequestError)) this.#parts.onError?.(error);
    }
  }

  #checkRequest(exchange: Exchange, isS3: boolean): Problem | undefined {
    const { request, target } = exchange;
    // A load balancer's probe has no token.
    const isProbe = !isS3 && target.path === HEALTH;
    const refusal = this.#checkOrigin(exchange) ?? (isProbe ? undefined : this.#checkToken(exchange, isS3));
    if (refusal) return refusal;
    return request.method === 'GET' || request.method === 'HEAD' ? undefined : WRONG_METHOD;
  }

  /** A target in absolute form names the host a second time, and both names must pass. */
  #checkOrigin({ request: { headers }, target: { authority } }: Exchange): Problem | undefined {
    const { guard } = this.#parts;
    const refusal = guard.checkOrigin(headers);
    if (refusal || authority === undefined) return problemOfRefusal(refusal);
    return problemOfRefusal(guard.checkOrigin({ ...headers, host: authority }));
  }

  #checkToken(exchange: Exchange, isS3: boolean): Problem | undefined {
    const refusal = this.#parts.guard.checkToken(exchange.request.headers);
    return refusal && isS3 && this.#signatures ? this.#signatures.check(exchange) : problemOfRefusal(refusal);
  }

  async #route(exchange: Exchange): Promise<void> {
    const { tree, cache, guard } = this.#parts;
    const { request, response, signal } = exchange;
    const { path } = exchange.target;
    if (path.startsWith(FILES)) {
      const name = decodeName(path.slice(FILES.length));
      if (path.endsWith('/')) {
        const format = request.headers.accept?.includes('application/json') ? 'json' : 'html';
        return sendListing(tree, name, format, response, signal);
      }
      return this.#files.use(name, exchange, (file) => sendFile(file, exchange));
    }
    if (path === '/files') return sendListing(tree, '', 'json', response, signal);
    if (path === METRICS && cache) return sendMetrics(response, cache, tree);
    if (path === HEALTH)
      return sendHealth(response, tree, { withShards: !guard.checkToken(request.headers) });
    if (path === '/') return void response.writeHead(302, { location: 'files/', 'content-length': 0 }).end();
    sendProblem(response, NO_ROUTE);
  }
}

/** The name of a file, or the prefix of a listing. @throws InvalidNameError */
function nameAskedFor({ path, query }: Target, isS3: boolean): string {
  if (path.startsWith(FILES) && path !== FILES) return decodeName(path.slice(FILES.length));
  return (isS3 && new URLSearchParams(query).get('prefix')) || '';
}

const signals = new WeakMap<Socket, AbortSignal>();

/** Aborts when the client has gone. One signal serves a whole connection, since making one takes microseconds. */
function disconnectSignal(socket: Socket): AbortSignal {
  const known = signals.get(socket);
  if (known) return known;
  const controller = new AbortController();
  if (socket.destroyed) controller.abort();
  else socket.once('close', () => controller.abort());
  signals.set(socket, controller.signal);
  return controller.signal;
}
