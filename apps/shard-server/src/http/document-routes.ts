import { promisify } from 'node:util';
import { gunzip } from 'node:zlib';
import type { FastifyInstance } from 'fastify';
import { failureOf, ServerError } from '../errors.js';
import { LIMITS } from '../limits.js';
import type { ShardWriter } from '../shard/shard-writer.js';
import type { Shards } from '../shard/shards.js';
import { type ShardParams, WRITE } from './route-options.js';

interface DocumentParams {
  Params: { name: string; id: string };
}

interface CommitQuery {
  Querystring: { commit?: string };
}

const CHANGE = {
  ...WRITE,
  schema: { querystring: { type: 'object', properties: { commit: { enum: ['', 'true', 'false'] } } } },
};

export function addDocumentRoutes(app: FastifyInstance, shards: Shards): void {
  app.post<ShardParams & CommitQuery & { Body?: Buffer }>('/shards/:name/docs', CHANGE, async (request) => {
    const writer = await shards.writerOf(request.params.name);
    const body = await decodeContent(request.body ?? Buffer.alloc(0), request.headers['content-encoding']);
    const counts = await writer.add(body);
    return { ...counts, durable: await commitIfRequested(writer, request.query) };
  });

  app.get<DocumentParams>('/shards/:name/docs/:id', async ({ params }, reply) => {
    const source = await (await shards.get(params.name)).shard.get(params.id);
    if (source === undefined) throw noSuchDocument(params);
    return reply.type('application/json').send(source);
  });

  app.delete<DocumentParams & CommitQuery>('/shards/:name/docs/:id', CHANGE, async ({ params, query }) => {
    const writer = await shards.writerOf(params.name);
    if (!(await writer.delete(params.id))) throw noSuchDocument(params);
    return { deleted: params.id, durable: await commitIfRequested(writer, query) };
  });
}

/** Returns whether the change is durable. */
async function commitIfRequested(
  writer: ShardWriter,
  { commit = 'false' }: CommitQuery['Querystring'],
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

function noSuchDocument({ name, id }: DocumentParams['Params']): ServerError {
  return new ServerError('DOCUMENT_NOT_FOUND', `Shard "${name}" has no document ${JSON.stringify(id)}.`);
}

/** Clients put a charset in the header by mistake, and proxies may keep it after they inflate the body. */
const PLAIN_START = /^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[\s\0]*([[{]|$)/;

/** Undoes a request's `Content-Encoding`. Inflating stops as soon as the result is over the limit. */
async function decodeContent(body: Buffer, header = ''): Promise<Buffer> {
  const encoding = header.trim().toLowerCase();
  if (encoding === '' || encoding === 'identity') return body;
  if (PLAIN_START.test(body.toString('latin1', 0, 64))) return body;
  if (encoding !== 'gzip' && encoding !== 'x-gzip') {
    throw new ServerError('UNSUPPORTED_ENCODING', `Content-Encoding is "${header}". Use gzip, or none.`);
  }
  try {
    return await promisify(gunzip)(body, { maxOutputLength: LIMITS.bodyBytes });
  } catch (error) {
    const { code, message } = failureOf(error);
    if (code !== 'ERR_BUFFER_TOO_LARGE') {
      throw new ServerError(
        'BAD_REQUEST',
        `Content-Encoding is gzip, but the body is not valid gzip: ${message}.`,
      );
    }
    throw new ServerError(
      'TOO_LARGE',
      `The body is larger than ${LIMITS.bodyBytes} bytes after inflating. Send the documents in several requests.`,
    );
  }
}
