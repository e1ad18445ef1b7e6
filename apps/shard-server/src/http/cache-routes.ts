import type { FastifyInstance } from 'fastify';
import { type FileCache, type PruneOptions, toPrometheus } from 'tierdir';

const PRUNE_QUERY = {
  type: 'object',
  properties: {
    tier: { enum: ['memory', 'disk'] },
    toBytes: { type: 'string' },
    unusedFor: { type: 'string' },
    shard: { type: 'string' },
  },
};

export function addCacheRoutes(app: FastifyInstance, cache: FileCache): void {
  app.get('/cache/stats', () => cache.stats());

  app.post<{ Querystring: PruneOptions }>(
    '/cache/prune',
    { schema: { querystring: PRUNE_QUERY } },
    ({ query: { tier, toBytes, unusedFor, shard } }) => cache.prune({ tier, toBytes, unusedFor, shard }),
  );

  app.get('/metrics', (_request, reply) =>
    reply.type('text/plain; version=0.0.4; charset=utf-8').send(toPrometheus(cache.stats())),
  );
}
