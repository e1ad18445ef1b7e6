import type { FastifyInstance, FastifyReply } from 'fastify';
import type { ServerContext } from '../context.js';
import { ServerError } from '../errors.js';
import { LIMITS, MAX_DELAY_MS } from '../limits.js';
import type { Page } from '../search/ranking.js';
import type { Hit } from '../search/search.js';
import type { Shards } from '../shard/shards.js';
import { sendFailure } from './error-replies.js';
import type { ShardParams } from './route-options.js';

type SearchRequest = ShardParams & { Querystring: Page & { q: string } };

const SEARCH = {
  schema: {
    querystring: {
      type: 'object',
      required: ['q'],
      properties: {
        q: { type: 'string' },
        offset: { type: 'integer', minimum: 0, default: 0 },
        limit: { type: 'integer', minimum: 1, maximum: LIMITS.pageHits, default: 10 },
      },
    },
  },
};

export function addSearchRoute(app: FastifyInstance, shards: Shards, context: ServerContext): void {
  app.get<SearchRequest>('/shards/:name/search', SEARCH, async ({ params, query }, reply) => {
    const { q, offset, limit } = query;
    if (offset + limit > LIMITS.rankedHits) {
      throw new ServerError('BAD_REQUEST', `offset plus limit must be at most ${LIMITS.rankedHits}.`);
    }
    await replyInTime(reply, context, async (signal) => {
      const startMs = performance.now();
      const { shard } = await shards.get(params.name);
      const { total, hits, hints, reads } = await shard.search(q, { offset, limit }, signal);
      const tookMs = Number((performance.now() - startMs).toFixed(2));
      const nextOffset = offset + limit < Math.min(total, LIMITS.rankedHits) ? offset + limit : null;
      return withJson({ total, offset, nextOffset, tookMs, reads, hints }, 'hits', `[${hits.map(hitJson)}]`);
    });
  });
}

/**
 * Sends the JSON that `search` returns. If the client leaves or the time is up, the signal aborts.
 * A worker that waits for the remote stops only after that read. So the timeout is sent immediately, but this
 * returns only when the search has ended: until then, it keeps its place in the queue of reads.
 */
async function replyInTime(
  reply: FastifyReply,
  { settings: { searchTimeoutMs: timeoutMs }, cache }: ServerContext,
  search: (signal: AbortSignal) => Promise<string>,
): Promise<void> {
  const controller = new AbortController();
  const { signal } = controller;
  reply.raw.once('close', () => controller.abort());
  const onTimeout = (): void => {
    controller.abort();
    // Any shard's read counts, as it may hold the thread that this search waits for.
    const cause =
      cache.stats().remote.bytesInFlight > 0
        ? 'The server was waiting for the remote, which is slow or does not answer. Try again'
        : 'Use longer prefixes or fewer common words';
    const advice = `${cause}, or start the server with a longer --search-timeout.`;
    sendFailure(
      reply,
      new ServerError('SEARCH_TIMEOUT', `The search was stopped after ${timeoutMs} ms. ${advice}`),
    );
  };
  const timer = setTimeout(onTimeout, Math.min(timeoutMs, MAX_DELAY_MS));
  try {
    const json = await search(signal);
    if (!signal.aborted) reply.type('application/json').send(json);
  } catch (error) {
    if (!signal.aborted) throw error;
  } finally {
    clearTimeout(timer);
  }
}

const hitJson = ({ source, ...hit }: Hit): string => withJson(hit, 'document', source);

/** Adds a member that is JSON already. Parsing a document to write it again would round its big numbers. */
function withJson(members: object, key: string, json: string): string {
  return `${JSON.stringify(members).slice(0, -1)},"${key}":${json}}`;
}
