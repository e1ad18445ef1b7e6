import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { InvalidOptionError, messageOf } from '@tierdir/base';
import type { FileCache } from '@tierdir/cache';
import type { FileTree } from '@tierdir/directory';
import { descriptorOf } from '@tierdir/native';
import { type AccessGuard, createAccessGuard } from './access-guard.js';
import { parseTarget } from './exchange.js';
import { sendHealth, sendMetrics } from './monitoring.js';
import { type Problem, problemOfRefusal, sendProblem, WRONG_METHOD } from './replies.js';
import { urlOf } from './serve-files.js';

/** Scrapers and probes are few, and the cache needs the descriptors. */
const MAX_CONNECTIONS = 64;
const NO_ROUTE: Problem = { status: 404, code: 'NO_ROUTE', message: 'There are /metrics and /health' };
const STARTING: Problem = { status: 503, code: 'STARTING', message: 'The folder is not mounted yet' };

interface MetricsOptions {
  readonly host: string;
  readonly port: number;
  readonly token: string | undefined;
}

/** `/metrics` and `/health` for a node that serves no files over HTTP. */
export class MetricsServer implements AsyncDisposable {
  readonly #options: MetricsOptions;
  readonly #guard: AccessGuard;
  readonly #server = createServer((request, response) => this.#answer(request, response));
  #node: { readonly cache: FileCache; readonly tree: FileTree } | undefined;

  /** @throws InvalidOptionError if the host is not loopback and there is no token */
  constructor(options: MetricsOptions) {
    this.#options = options;
    this.#guard = createAccessGuard(options);
    this.#server.maxConnections = MAX_CONNECTIONS;
    // A connection that cannot be accepted is the client's to report.
    this.#server.on('error', () => {});
  }

  /** These two are there while it listens. */
  get url(): string | undefined {
    return this.#server.listening ? urlOf(this.#server) : undefined;
  }

  get descriptor(): number | undefined {
    return this.#server.listening ? descriptorOf(this.#server) : undefined;
  }

  /** @param descriptor of a socket that listens there already. @throws InvalidOptionError */
  async listen(descriptor?: number): Promise<void> {
    const { host, port } = this.#options;
    try {
      await once(
        this.#server.listen(descriptor === undefined ? { host, port } : { fd: descriptor }),
        'listening',
      );
    } catch (cause) {
      throw new InvalidOptionError(`Cannot listen on ${host}, port ${port}: ${messageOf(cause)}`, { cause });
    }
  }

  /** Until this is called, both routes answer 503. */
  describe(cache: FileCache, tree: FileTree): void {
    this.#node = { cache, tree };
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await new Promise((resolve) => this.#server.close(resolve).closeAllConnections());
  }

  #answer({ method, headers, url = '' }: IncomingMessage, response: ServerResponse): void {
    const { path } = parseTarget(url);
    const wrongToken = this.#guard.checkToken(headers);
    // A probe has no token.
    const refusal = problemOfRefusal(
      this.#guard.checkOrigin(headers) ?? (path === '/health' ? undefined : wrongToken),
    );
    if (refusal) sendProblem(response, refusal);
    else if (method !== 'GET' && method !== 'HEAD') sendProblem(response, WRONG_METHOD);
    else if (path !== '/health' && path !== '/metrics') sendProblem(response, NO_ROUTE);
    else if (!this.#node) sendProblem(response, STARTING);
    else if (path === '/health') sendHealth(response, this.#node.tree, { withShards: !wrongToken });
    else sendMetrics(response, this.#node.cache, this.#node.tree);
  }
}
