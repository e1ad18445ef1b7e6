/**
 * How the parts work together:
 *
 *   http/       checks and queues a request, and calls a shard
 *   shard/      runs on the main thread. `Shard` has the current `Snapshot` of segments. `ShardWriter` replaces
 *               it after each change, and `Committer` stores it in the remote
 *   workers/    runs the tasks that use SQLite, which blocks its thread while it waits for a read
 *   documents/  parses a request's body, and `segment/` builds a segment from it or reads one
 *   search/     parses a query, ranks the matches of all segments together, and makes the snippets
 *   text/       splits text into tokens, in the same way for segments, queries and snippets
 */
import type { FastifyInstance } from 'fastify';
import { FileCache } from 'tierdir';
import { createAccessGuard } from 'tierdir/http';
import { startBackgroundTasks } from './background-tasks.js';
import type { ErrorReporter, ServerContext, Settings } from './context.js';
import { failureOf } from './errors.js';
import { createApp } from './http/app.js';
import { Shards } from './shard/shards.js';
import { WorkerPools } from './workers/worker-pools.js';

/** How long a stop waits for requests in progress before it closes their connections. */
const DRAIN_MS = 5000;

const reportToStderr: ErrorReporter = (activity, error) =>
  console.error(`shard-server: ${activity}: ${failureOf(error).message}`);

export class ShardServer implements AsyncDisposable {
  readonly #stopping = new AbortController();
  #app: FastifyInstance | undefined;
  #closing: Promise<void> | undefined;

  private constructor(
    readonly context: ServerContext,
    readonly shards: Shards,
  ) {}

  /** Opens the cache and finds the shards. Requests and background tasks start with `listen`. */
  static async open(settings: Settings, reportError: ErrorReporter = reportToStderr): Promise<ShardServer> {
    const guard = createAccessGuard({ host: settings.host, token: settings.token });
    const cache = await FileCache.open(settings.cache);
    const context = { settings, cache, workers: new WorkerPools(settings.searchThreads), reportError };
    let server: ShardServer | undefined;
    try {
      server = new ShardServer(context, new Shards(context));
      await server.shards.load();
      server.#app = await createApp(context, server.shards, guard);
      return server;
    } catch (error) {
      await (server?.close() ?? Promise.all([context.workers.close(), cache.close()]));
      throw error;
    }
  }

  /** Returns the address. */
  async listen(): Promise<string> {
    const { host, port } = this.context.settings;
    const address = await (this.#app as FastifyInstance).listen({ host, port });
    startBackgroundTasks(this.context, this.shards, this.#stopping.signal);
    return address;
  }

  /** Finishes the requests in progress and commits all that was acknowledged. Rejects if it could not. */
  close(): Promise<void> {
    this.#closing ??= this.#close();
    return this.#closing;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #close(): Promise<void> {
    this.#stopping.abort();
    const drainTimer = setTimeout(() => this.#app?.server.closeAllConnections(), DRAIN_MS);
    await this.#app?.close();
    clearTimeout(drainTimer);
    try {
      await this.shards.close();
    } finally {
      await this.context.workers.close();
      await this.context.cache.close();
    }
  }
}
