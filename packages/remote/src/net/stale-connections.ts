// A NAT or a load balancer forgets an idle connection without telling either end, and so does a machine that was
// suspended. A request on such a connection gets no answer at all.
import type { Agent, ClientRequest } from 'node:http';
import type { Duplex } from 'node:stream';
import { VERY_LATE_MS } from './hedge-policy.js';

/** A connection that has been idle this long is watched when it is used again. */
const SUSPECT_AFTER_MS = 1000;
/** One that has been idle this long is not used again. */
export const MAX_IDLE_MS = 60_000;
/** So that a server which is always slow is not taken for a dead connection. */
const TIMES_LAST_WAIT = 3;
const UPLOADS = ['PUT', 'POST'];

class StaleConnection extends Error {
  readonly code = 'ETIMEDOUT';
}

/** Whether a request was dropped here, and should be sent again at once. */
export function wasStale(error: unknown): boolean {
  return error instanceof Error && error.cause instanceof StaleConnection;
}

/** Keeps the dead connections of one pool from holding a request until its deadline. */
export class StaleConnections {
  readonly #agent: Agent;
  readonly #idleSinceMs = new WeakMap<Duplex, number>();
  #lastWaitMs = 0;

  constructor(agent: Agent) {
    this.#agent = agent;
    agent.on('free', (socket: Duplex) => this.#idleSinceMs.set(socket, Date.now()));
  }

  /** Call it before the agent chooses the request's connection. */
  watch(request: ClientRequest): void {
    this.#closeIdleFor(MAX_IDLE_MS);
    // An upload is rightly slow to be answered.
    if (UPLOADS.includes(request.method)) return;
    request.once('socket', (socket) => {
      const startMs = performance.now();
      let timer: NodeJS.Timeout | undefined;
      const stop = (): void => {
        clearTimeout(timer);
        timer = undefined;
      };
      request.once('close', stop).once('response', () => {
        this.#lastWaitMs = performance.now() - startMs;
        stop();
      });
      if (this.#idleMsOf(socket) < SUSPECT_AFTER_MS) return;
      const drop = (): void => {
        if (!timer) return;
        this.#closeIdleFor(SUSPECT_AFTER_MS);
        request.destroy(new StaleConnection('no answer on a connection that had been idle'));
      };
      // A busy process must first read the answers that have arrived.
      timer = setTimeout(
        () => setImmediate(drop),
        Math.max(VERY_LATE_MS, TIMES_LAST_WAIT * this.#lastWaitMs),
      );
    });
  }

  /** The agent keeps the oldest first. */
  #closeIdleFor(idleMs: number): void {
    for (const sockets of Object.values(this.#agent.freeSockets)) {
      for (const socket of sockets ?? []) {
        if (this.#idleMsOf(socket) < idleMs) break;
        socket.destroy();
      }
    }
  }

  #idleMsOf(socket: Duplex): number {
    const nowMs = Date.now();
    return nowMs - (this.#idleSinceMs.get(socket) ?? nowMs);
  }
}
