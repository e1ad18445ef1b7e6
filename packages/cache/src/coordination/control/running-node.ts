import type { Socket } from 'node:net';
import * as base from '@tierdir/base';
import {
  type Abortable,
  abortable,
  type Clock,
  ClosedError,
  codeOf,
  LinkedAbort,
  LocalIoError,
  messageOf,
  systemClock,
  TierdirError,
  UnsupportedFormatError,
} from '@tierdir/base';
import type { ScrubResult } from '../../disk/scrub.js';
import type { PruneResult } from '../../lifecycle/prune.js';
import type { CacheStats } from '../../stats/cache-stats.js';
import type { Jobs, PruneJob, ShardJob, WarmJob, WarmOutcome, WarmProgress } from './jobs.js';
import {
  greetingSchema,
  messagesOf,
  PROTOCOL_VERSION,
  type Request,
  SILENCE_LIMIT_MS,
  send,
} from './protocol.js';
import { connectTo } from './socket-file.js';

/** A cache in another process, reached through the socket in one of its folders. */
export class RunningNode implements Jobs {
  private constructor(
    readonly id: string,
    readonly pid: number,
    private readonly folder: string,
    private readonly clock: Clock,
  ) {}

  /** `undefined` if no node listens in the folder. @throws LocalIoError if one is hung, UnsupportedFormatError */
  static async find(
    folder: string,
    { signal }: Abortable,
    clock = systemClock,
  ): Promise<RunningNode | undefined> {
    using connection = await Connection.open(folder, clock, signal);
    const greeting = await connection?.greeting();
    return greeting && new RunningNode(greeting.id, greeting.pid, folder, clock);
  }

  stats({ shard, signal }: ShardJob): Promise<CacheStats> {
    return this.#ask({ job: 'stats', shard }, { signal });
  }

  prune({ toBytes, unusedFor, shard, signal }: PruneJob): Promise<PruneResult> {
    // JSON has no infinity.
    return this.#ask(
      {
        job: 'prune',
        shard,
        toBytes: toBytes === Infinity ? 'unlimited' : toBytes,
        unusedFor: unusedFor === Infinity ? 'never' : unusedFor,
      },
      { signal },
    );
  }

  scrub(options: Abortable): Promise<ScrubResult> {
    return this.#ask({ job: 'scrub' }, options);
  }

  warm({ remote, commit, files, hot, sinceMs, ...options }: WarmJob): Promise<WarmOutcome> {
    return this.#ask({ job: 'warm', remote, commit, files: files && [...files], hot, sinceMs }, options);
  }

  async #ask<T>(
    request: Request,
    { signal, onProgress }: Pick<WarmJob, 'signal' | 'onProgress'>,
  ): Promise<T> {
    using connection = await Connection.open(this.folder, this.clock, signal);
    if (connection && (await connection.greeting())) {
      send(connection.socket, { version: PROTOCOL_VERSION, ...request });
      for (let message = await connection.next(); message; message = await connection.next()) {
        if ('result' in message) return message.result as T;
        if ('error' in message) throw errorFrom(Object(message.error));
        if (message.progress) onProgress?.(message.progress as WarmProgress);
      }
    }
    throw new ClosedError(`The node on ${this.folder} stopped before it had finished`);
  }
}

class Connection implements Disposable {
  readonly #messages: ReturnType<typeof messagesOf>;

  private constructor(
    readonly socket: Socket,
    private readonly folder: string,
    private readonly clock: Clock,
    private readonly signal: AbortSignal | undefined,
  ) {
    this.#messages = messagesOf(socket);
  }

  static async open(folder: string, clock: Clock, signal?: AbortSignal): Promise<Connection | undefined> {
    signal?.throwIfAborted();
    const socket = await connectTo(folder).catch((cause: unknown) => {
      const why = codeOf(cause) === 'EACCES' ? "only the node's own user may use it" : messageOf(cause);
      throw new LocalIoError(`The cache folder ${folder} cannot be reached: ${why}`, { cause });
    });
    return socket && new Connection(socket, folder, clock, signal);
  }

  async greeting(): Promise<{ id: string; pid: number } | undefined> {
    const message = await this.next();
    if (!message) return undefined;
    const { data } = greetingSchema.safeParse(message);
    if (data?.version === PROTOCOL_VERSION) return data;
    throw new UnsupportedFormatError(
      `The node on ${this.folder} speaks version ${JSON.stringify(message.version)} of the control protocol, and this command version ${PROTOCOL_VERSION}; use the command of the node's release`,
    );
  }

  /** `undefined` once the node has closed the connection. */
  async next(): Promise<Record<string, unknown> | undefined> {
    using waiting = new LinkedAbort(this.signal);
    const giveUp = (): void =>
      waiting.abort(
        new LocalIoError(
          `The node on ${this.folder} has not answered for ${SILENCE_LIMIT_MS / 1000} s; it may be hung or suspended`,
        ),
      );
    // Two halves, so that the time for which this process was suspended is not blamed on the node.
    let cancelTimer = this.clock.setTimer(() => {
      cancelTimer = this.clock.setTimer(giveUp, SILENCE_LIMIT_MS / 2);
    }, SILENCE_LIMIT_MS / 2);
    try {
      return (await abortable(this.#messages.next(), waiting.signal)).value ?? undefined;
    } catch (error) {
      waiting.signal.throwIfAborted();
      if (!(error instanceof TierdirError)) return undefined;
      throw new UnsupportedFormatError(`The socket in ${this.folder} is not a node's. ${error.message}`);
    } finally {
      cancelTimer();
    }
  }

  [Symbol.dispose](): void {
    this.socket.destroy();
  }
}

/** Of the same class as in the node, since the command's exit status depends on that. */
function errorFrom({ name, message }: { name?: unknown; message?: unknown }): Error {
  const Kind = (base as Record<string, unknown>)[String(name)] as typeof ClosedError | undefined;
  return new (Kind?.prototype instanceof TierdirError ? Kind : Error)(String(message));
}
