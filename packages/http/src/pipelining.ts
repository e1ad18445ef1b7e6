import type { ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { abortable } from '@tierdir/base';

/** A request that waits holds only its headers. */
const MAX_WAITING_ON_A_CONNECTION = 2048;
const MAX_WAITING = 16_384;

/**
 * Makes the requests that a client pipelines take turns. Node would start them all at once, though their answers can
 * only be sent in order. One connection would then take every place, and a chunk of memory for each.
 */
export class Pipelines {
  readonly #waitingOn = new WeakMap<Socket, number>();
  #waiting = 0;

  /**
   * Waits until the answers before this one have been sent. Returns false at once if too many wait, or when the client
   * has gone. Node stops reading a connection whose refusals pile up.
   */
  async waitForTurn(response: ServerResponse, signal: AbortSignal): Promise<boolean> {
    const { socket } = response.req;
    if ((this.#waitingOn.get(socket) ?? 0) >= MAX_WAITING_ON_A_CONNECTION || this.#waiting >= MAX_WAITING)
      return false;
    this.#count(socket, 1);
    try {
      return await abortable(new Promise((resolve) => response.once('socket', () => resolve(true))), signal);
    } catch {
      return false;
    } finally {
      this.#count(socket, -1);
    }
  }

  #count(socket: Socket, more: number): void {
    this.#waitingOn.set(socket, (this.#waitingOn.get(socket) ?? 0) + more);
    this.#waiting += more;
  }
}
