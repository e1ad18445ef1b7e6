import type { FastifyInstance } from 'fastify';
import type { ServerContext } from '../context.js';
import { failureOf } from '../errors.js';
import type { Shards } from '../shard/shards.js';
import { type ShardParams, WRITE } from './route-options.js';

export function addShardRoutes(
  app: FastifyInstance,
  shards: Shards,
  { settings, cache }: ServerContext,
): void {
  async function describe(name: string): Promise<object> {
    const { shard, writer } = await shards.get(name);
    const { snapshot, directory } = shard;
    return {
      name,
      documents: snapshot.documents,
      deleted: snapshot.segments.reduce((sum, { deletions }) => sum + deletions.documents, 0),
      segments: snapshot.segments.length,
      bytes: snapshot.segments.reduce((sum, { bytes }) => sum + bytes, 0),
      commit: directory.currentCommit?.number ?? null,
      durable: writer?.isCommitted ?? true,
      offline: directory.status().offline,
    };
  }

  app.get('/shards', async () => ({
    remote: shards.location,
    simulatedLatencyMs: settings.simulatedLatencyMs,
    credit: settings.credit,
    defaultShard: settings.defaultShard,
    shards: await Promise.all(
      shards.names.map((name) => describe(name).catch((error) => ({ name, error: failureOf(error) }))),
    ),
  }));

  app.get<ShardParams>('/shards/:name', ({ params }) => describe(params.name));

  app.put<ShardParams>('/shards/:name', WRITE, async ({ params }, reply) => {
    await shards.create(params.name);
    reply.code(201);
    return describe(params.name);
  });

  app.delete<ShardParams>('/shards/:name', WRITE, async ({ params }) => {
    await shards.delete(params.name);
    return { deleted: params.name };
  });

  app.post<ShardParams>('/shards/:name/commit', WRITE, async ({ params }) => {
    await (await shards.writerOf(params.name)).commit();
    return describe(params.name);
  });

  app.post<ShardParams>('/shards/:name/merge', WRITE, async ({ params }) => {
    const writer = await shards.writerOf(params.name);
    await writer.merge();
    await writer.commit();
    return describe(params.name);
  });

  app.get<ShardParams>('/shards/:name/blocks', async ({ params }) => {
    const { shard } = await shards.get(params.name);
    return { blockBytes: cache.stats().blockBytes, files: await shard.blocks() };
  });

  app.post<ShardParams>('/shards/:name/warm', async ({ params }) => {
    const { shard } = await shards.get(params.name);
    const { files, fetchedBytes, missingBytes } = await shard.directory.warm();
    return { files, bytes: fetchedBytes, missingBytes };
  });
}
