import Fastify, { type FastifyInstance } from 'fastify';
import type { AccessGuard } from 'tierdir/http';
import type { ServerContext } from '../context.js';
import { ServerError } from '../errors.js';
import { LIMITS } from '../limits.js';
import { READ_ONLY, type Shards } from '../shard/shards.js';
import { addCacheRoutes } from './cache-routes.js';
import { addDocumentRoutes } from './document-routes.js';
import { sendFailure } from './error-replies.js';
import { addPageRoutes } from './page-routes.js';
import { limitQueues } from './queue-limits.js';
import { PUBLIC } from './route-options.js';
import { addSearchRoute } from './search-route.js';
import { addShardRoutes } from './shard-routes.js';

/** A body that trickles in holds a place in the queue, so it gets only this long. */
const REQUEST_TIMEOUT_MS = 120_000;

const HEADERS = {
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'same-origin',
  'cache-control': 'no-store',
};

export async function createApp(
  context: ServerContext,
  shards: Shards,
  guard: AccessGuard,
): Promise<FastifyInstance> {
  const { settings, cache, reportError } = context;
  const app = Fastify({
    bodyLimit: LIMITS.bodyBytes,
    requestTimeout: REQUEST_TIMEOUT_MS,
    // Each byte of an id may be sent as three characters.
    routerOptions: { maxParamLength: 3 * LIMITS.idBytes, ignoreTrailingSlash: true },
    frameworkErrors: (error, _request, reply) => sendFailure(reply, error),
  });

  app.addHook('onRequest', async ({ headers, routeOptions: { config } }, reply) => {
    reply.headers(HEADERS);
    const refusal = config.isPublic ? guard.checkOrigin(headers) : guard.check(headers);
    if (refusal) {
      reply.headers(refusal.headers);
      throw new ServerError(refusal.status === 401 ? 'UNAUTHORIZED' : 'FORBIDDEN', refusal.message);
    }
    if (config.writes && settings.replica) throw new ServerError('READ_ONLY', READ_ONLY);
  });
  limitQueues(app, settings);

  // Clients label NDJSON in many ways, and curl calls it a form, so every body is taken as bytes.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', { parseAs: 'buffer' }, (_request, body, done) => done(null, body));

  app.setNotFoundHandler(({ method, url }) => {
    throw new ServerError('NOT_FOUND', `There is no route ${method} ${url.split('?')[0]}.`);
  });
  app.setErrorHandler((error, { method, routeOptions }, reply) => {
    if (sendFailure(reply, error) === 500) reportError(`${method} ${routeOptions.url}`, error);
  });

  app.get('/health', PUBLIC, () => ({ status: 'ok', role: settings.replica ? 'replica' : 'writer' }));
  addShardRoutes(app, shards, context);
  addDocumentRoutes(app, shards);
  addSearchRoute(app, shards, context);
  addCacheRoutes(app, cache);
  await addPageRoutes(app);
  return app;
}
