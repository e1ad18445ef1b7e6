declare module 'fastify' {
  interface FastifyContextConfig {
    /** Changes the shards, so a replica refuses it. */
    writes?: boolean;
    /** Holds no data, so it needs no token and is never queued. */
    open?: boolean;
  }
}

export const WRITE = { config: { writes: true } };
export const OPEN = { config: { open: true } };

export interface OfShard {
  Params: { name: string };
}
