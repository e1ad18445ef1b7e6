import type { FastifyInstance, RouteHandlerMethod } from 'fastify';
import type { Settings } from '../context.js';
import { ServerError } from '../errors.js';

interface Queue {
  readonly kind: string;
  readonly limit: number;
  length: number;
}

/**
 * Bounds the reads and the writes that are running or waiting, and refuses the rest before their body is
 * read. Call it before adding routes.
 */
export function limitQueues(app: FastifyInstance, { maxQueuedReads, maxQueuedWrites }: Settings): void {
  const reads: Queue = { kind: 'reads', limit: maxQueuedReads, length: 0 };
  const writes: Queue = { kind: 'writes', limit: maxQueuedWrites, length: 0 };
  const running = new WeakMap<object, unknown>();

  app.addHook('onRequest', async (request, reply) => {
    const { config } = request.routeOptions;
    if (config.isPublic) return;
    const queue = config.writes ? writes : reads;
    if (queue.length >= queue.limit) {
      throw new ServerError(
        'TOO_MANY_REQUESTS',
        `The queue of ${queue.kind} is full, at ${queue.limit}. Try again.`,
      );
    }
    queue.length++;
    const release = (): number => queue.length--;
    // A handler can still be running after its client has left, so wait for it before freeing the place.
    reply.raw.once('close', () => Promise.resolve(running.get(request)).then(release, release));
  });

  app.addHook('onRoute', (route) => {
    const handle: RouteHandlerMethod = route.handler;
    route.handler = function (request, reply) {
      const work = handle.call(this, request, reply);
      running.set(request, work);
      return work;
    };
  });
}
