import type { FastifyInstance } from 'fastify';
import { FileCache } from 'tierdir';
import { createAccessGuard } from 'tierdir/http';
import { failureOf } from './errors.js';
import { createApp } from './http/app.js';
import type { Report, Settings } from './settings.js';
import type { Node } from './shard/open-shard.js';
import { Shards } from './shard/shards.js';
import { startUpkeep } from './upkeep.js';
import { Workers } from './workers/workers.js';

/** How long a stop waits for requests in progress before it cuts them off, unacknowledged. */
const DRAIN_MS = 5000;

const reportToStderr: Report = (doing, error) =>
  console.error(`shard-server: ${doing}: ${failureOf(error).message}`);

export class ShardServer implements AsyncDisposable {
  readonly #stopping = new AbortController();
  #app: FastifyInstance | undefined;
  #closing: Promise<void> | undefined;

  private constructor(
    readonly node: Node,
    readonly shards: Shards,
  ) {}

  /** Opens the cache and finds the shards. Nothing is served or committed unasked until `listen`. */
  static async open(settings: Settings, report: Report = reportToStderr): Promise<ShardServer> {
    const guard = createAccessGuard({ host: settings.host, token: settings.token });
    const cache = await FileCache.open(settings.cache);
    const node = { settings, cache, workers: new Workers(settings.searchThreads), report };
    let server: ShardServer | undefined;
    try {
      server = new ShardServer(node, new Shards(node));
      await server.shards.load();
      server.#app = await createApp(node, server.shards, guard);
      return server;
    } catch (error) {
      await (server?.close() ?? Promise.all([node.workers.close(), cache.close()]));
      throw error;
    }
  }

  /** Returns the address. */
  async listen(): Promise<string> {
    const { host, port } = this.node.settings;
    const address = await (this.#app as FastifyInstance).listen({ host, port });
    startUpkeep(this.node, this.shards, this.#stopping.signal);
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
    const cutOff = setTimeout(() => this.#app?.server.closeAllConnections(), DRAIN_MS);
    await this.#app?.close();
    clearTimeout(cutOff);
    try {
      await this.shards.close();
    } finally {
      await this.node.workers.close();
      await this.node.cache.close();
    }
  }
}
