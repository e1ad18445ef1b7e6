import type { FastifyInstance } from 'fastify';
import { failureOf, ServerError } from '../errors.js';
import { LIMITS } from '../limits.js';
import type { Page } from '../search/ranking.js';
import type { Hit } from '../search/result.js';
import type { ShardWriter } from '../shard/shard-writer.js';
import type { Shards } from '../shard/shards.js';
import { type OfShard, WRITE } from './route-kinds.js';

interface OfDocument {
  Params: { name: string; id: string };
}

interface Committing {
  Querystring: { commit?: string };
}

const CHANGE = {
  ...WRITE,
  schema: { querystring: { type: 'object', properties: { commit: { enum: ['', 'true', 'false'] } } } },
};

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

export function addDocumentRoutes(app: FastifyInstance, shards: Shards): void {
  app.post<OfShard & Committing & { Body?: Buffer }>('/shards/:name/docs', CHANGE, async (request) => {
    const writer = await shards.writerOf(request.params.name);
    const counts = await writer.add(request.body ?? new Uint8Array());
    return { ...counts, durable: await commitIfAsked(writer, request.query) };
  });

  app.get<OfDocument>('/shards/:name/docs/:id', async ({ params }, reply) => {
    const source = await (await shards.get(params.name)).shard.get(params.id);
    if (source === undefined) throw noSuchDocument(params);
    return reply.type('application/json').send(source);
  });

  app.delete<OfDocument & Committing>('/shards/:name/docs/:id', CHANGE, async ({ params, query }) => {
    const writer = await shards.writerOf(params.name);
    if (!(await writer.delete(params.id))) throw noSuchDocument(params);
    return { deleted: params.id, durable: await commitIfAsked(writer, query) };
  });

  app.get<OfShard & { Querystring: Page & { q: string } }>(
    '/shards/:name/search',
    SEARCH,
    async (request, reply) => {
      const { q, offset, limit } = request.query;
      if (offset + limit > LIMITS.rankedHits) {
        throw new ServerError('BAD_REQUEST', `offset plus limit must be at most ${LIMITS.rankedHits}.`);
      }
      const startMs = performance.now();
      const { shard } = await shards.get(request.params.name);
      const { total, hits, reads } = await shard.search(q, { offset, limit });
      const tookMs = Number((performance.now() - startMs).toFixed(2));
      const nextOffset = offset + limit < Math.min(total, LIMITS.rankedHits) ? offset + limit : null;
      const json = withJson({ total, offset, nextOffset, tookMs, reads }, 'hits', `[${hits.map(hitJson)}]`);
      return reply.type('application/json').send(json);
    },
  );
}

/** Returns whether the change is durable. */
async function commitIfAsked(
  writer: ShardWriter,
  { commit = 'false' }: Committing['Querystring'],
): Promise<boolean> {
  if (commit === 'false') return writer.isCommitted;
  try {
    await writer.commit();
    return true;
  } catch (error) {
    const { code, message } = failureOf(error);
    throw Object.assign(new Error(`The change was made, but is not durable: ${message}`), { code });
  }
}

function noSuchDocument({ name, id }: OfDocument['Params']): ServerError {
  return new ServerError('DOCUMENT_NOT_FOUND', `Shard "${name}" has no document ${JSON.stringify(id)}.`);
}

const hitJson = ({ source, ...hit }: Hit): string => withJson(hit, 'document', source);

/** Adds a member that is JSON already. Parsing a document to write it again would round its big numbers. */
function withJson(members: object, key: string, json: string): string {
  return `${JSON.stringify(members).slice(0, -1)},"${key}":${json}}`;
}
