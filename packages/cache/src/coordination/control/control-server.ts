import { randomUUID } from 'node:crypto';
import type { Socket } from 'node:net';
import { InvalidArgumentError, messageOf, repeat, systemClock, UnsupportedFormatError } from '@tierdir/base';
import { z } from 'zod';
import type { Jobs, WarmProgress } from './jobs.js';
import {
  messagesOf,
  PROTOCOL_VERSION,
  type Request,
  requestSchema,
  SILENCE_LIMIT_MS,
  send,
} from './protocol.js';

const HEARTBEAT_MS = 200;

/** Runs the jobs that clients ask for. Nothing that a client does can harm the node, or keep its process alive. */
export class ControlServer {
  /** Tells a client that the sockets on several drives lead to one cache. */
  readonly #id = randomUUID();
  readonly #sockets = new Set<Socket>();
  #isClosed = false;

  constructor(private readonly jobs: Jobs) {}

  accept(socket: Socket): void {
    if (this.#isClosed) return void socket.destroy();
    const left = new AbortController();
    this.#sockets.add(socket);
    socket.unref().setTimeout(SILENCE_LIMIT_MS, () => socket.destroy());
    socket.on('error', () => {});
    socket.on('close', () => {
      this.#sockets.delete(socket);
      left.abort();
    });
    send(socket, { version: PROTOCOL_VERSION, id: this.#id, pid: process.pid });
    this.#serve(socket, left.signal)
      .then(
        (result) => send(socket, { result }),
        (error) => send(socket, { error: { name: Object(error).name, message: messageOf(error) } }),
      )
      .then(() => socket.destroySoon());
  }

  /** Cancels the jobs. */
  close(): void {
    this.#isClosed = true;
    for (const socket of this.#sockets) socket.destroy();
  }

  async #serve(socket: Socket, signal: AbortSignal): Promise<unknown> {
    const request = await receiveRequest(socket);
    // Only a socket that is being read notices that the client has left.
    socket.resume();
    let progress: WarmProgress | undefined;
    const stopHeartbeat = repeat(systemClock, HEARTBEAT_MS, () => {
      if (!socket.writableNeedDrain) send(socket, { progress });
    });
    try {
      return await run(this.jobs, request, signal, (latest) => {
        progress = latest;
      });
    } finally {
      stopHeartbeat();
    }
  }
}

async function receiveRequest(socket: Socket): Promise<Request> {
  for await (const { version, ...message } of messagesOf(socket)) {
    if (version !== PROTOCOL_VERSION) {
      throw new UnsupportedFormatError(
        `This node speaks only version ${PROTOCOL_VERSION} of the control protocol`,
      );
    }
    const { data, error } = requestSchema.safeParse(message);
    if (data) return data;
    throw new InvalidArgumentError(`This node does not know the request: ${z.prettifyError(error)}`);
  }
  throw new InvalidArgumentError('No request was sent');
}

function run(
  jobs: Jobs,
  request: Request,
  signal: AbortSignal,
  onProgress: (progress: WarmProgress) => void,
): Promise<unknown> {
  switch (request.job) {
    case 'stats':
      return jobs.stats({ shard: request.shard, signal });
    case 'scrub':
      return jobs.scrub({ signal });
    case 'prune':
      return jobs.prune({
        toBytes: request.toBytes,
        unusedFor: request.unusedFor,
        shard: request.shard,
        signal,
      });
    case 'warm': {
      const { remote, commit, files, hot, sinceMs } = request;
      return jobs.warm({ remote, commit, files, hot, sinceMs, signal, onProgress });
    }
  }
}
