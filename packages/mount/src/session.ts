import { constants } from 'node:os';
import {
  type Abortable,
  type Clock,
  ClosedError,
  codeOf,
  LocalIoError,
  RemoteUnavailableError,
  repeat,
  TaskGroup,
} from '@tierdir/base';
import { type ErrnoCode, PosixError } from '@tierdir/directory';
import { decodeRequest, newReply, Opcode, type Request, withReplyHeader } from './protocol.js';

/**
 * Programs do not expect EINTR from a file. So even after a signal, a request gets this long to finish, which is
 * enough for a healthy remote.
 */
const INTERRUPT_GRACE_MS = 1000;

export type Work = (options: Abortable) => Promise<Buffer>;

/**
 * Work that must happen once, and whose caller must learn its result. So it has no time limit, and no signal ends the
 * wait. It is aborted only if its caller is being killed.
 */
interface Change {
  readonly change: Work;
}

/** A reply, the work that will make one, or nothing for a request that takes no reply. */
export type HandlerResult = Buffer | Work | Change | undefined;

export interface RequestHandler {
  /** @throws PosixError; any other error is reported, and answered with EIO unless it says that the disk is full */
  handle(request: Request): HandlerResult;
  /** Takes back what a reply gave out, such as a handle, because the kernel will not get it. */
  undo(opcode: number, reply: Buffer): void;
}

export interface SessionParts {
  readonly handler: RequestHandler;
  readonly send: (reply: Buffer) => void;
  readonly clock: Clock;
  readonly timeoutMs: number;
  readonly isBeingEnded: (thread: number) => Promise<boolean | undefined>;
  readonly isBeingKilled: (thread: number) => Promise<boolean | undefined>;
  readonly onError: (error: unknown) => void;
}

/** Work in progress. It outlives a request that is interrupted, and then answers the caller's next try. */
interface Job {
  /** The same for every request that asks the same. */
  readonly question: string;
  waiter?: Waiter | undefined;
}

/** A request that has no reply yet. */
interface Waiter {
  readonly id: bigint;
  readonly thread: number;
  readonly job: Job;
  /** The request as it came, and its interrupt if it had one. */
  readonly messages: Buffer[];
  readonly cancelTimers: Array<() => void>;
}

/** Gives each of the kernel's requests exactly one reply. Those that must wait run concurrently. */
export class Session {
  readonly #parts: SessionParts;
  readonly #waiters = new Map<bigint, Waiter>();
  readonly #interruptedJobs = new Map<string, Job>();
  readonly #tasks = new TaskGroup();

  constructor(parts: SessionParts) {
    this.#parts = parts;
  }

  receive(message: Buffer): void {
    const request = decodeRequest(message);
    try {
      if (request.opcode === Opcode.interrupt) this.#interrupt(request.body.readBigUInt64LE(0), message);
      else this.#answer(request, message);
    } catch (error) {
      this.#fail(request.id, error);
    }
  }

  /**
   * Aborts the work in progress, and waits until it has ended. No message may be received afterwards.
   * @returns the messages of the requests that are left unanswered, which another session can receive
   */
  async close(): Promise<Buffer[]> {
    const unanswered = [...this.#waiters.values()];
    for (const waiter of unanswered) this.#remove(waiter);
    await this.#tasks.close(new ClosedError('The mount is closed'));
    return unanswered.flatMap(({ messages }) => messages);
  }

  #answer(request: Request, message: Buffer): void {
    const result = this.#parts.handler.handle(request);
    if (typeof result !== 'function') {
      if (result instanceof Uint8Array) this.#parts.send(withReplyHeader(result, request.id));
      else if (result) this.#tasks.run(undefined, (stop) => this.#change(request, result, stop));
      return;
    }
    const { opcode, node, body } = request;
    const question = `${opcode} ${node} ${body.toString('latin1')}`;
    const interrupted = this.#interruptedJobs.get(question);
    this.#interruptedJobs.delete(question);
    const job = interrupted ?? { question };
    this.#wait(job, request, message);
    if (!interrupted) this.#tasks.run(undefined, (stop) => this.#run(job, opcode, result, stop));
  }

  async #change({ id, thread }: Request, { change }: Change, stop: AbortController): Promise<void> {
    const { clock, isBeingKilled, send } = this.#parts;
    const stopWatching = repeat(clock, INTERRUPT_GRACE_MS, async () => {
      if (await isBeingKilled(thread)) stop.abort(new PosixError('EINTR'));
    });
    try {
      send(withReplyHeader(await change({ signal: stop.signal }), id));
    } catch (error) {
      this.#fail(id, error);
    } finally {
      stopWatching();
    }
  }

  async #run(job: Job, opcode: number, work: Work, stop: AbortController): Promise<void> {
    const { clock, timeoutMs, handler, send } = this.#parts;
    const timeOut = (): void =>
      stop.abort(new RemoteUnavailableError(`A request to the mount had no answer after ${timeoutMs} ms`));
    const cancelTimeout = clock.setTimer(timeOut, timeoutMs);
    try {
      const reply = await work({ signal: stop.signal });
      if (job.waiter) send(withReplyHeader(reply, job.waiter.id));
      else handler.undo(opcode, reply);
    } catch (error) {
      if (job.waiter) this.#fail(job.waiter.id, error);
    } finally {
      cancelTimeout();
      if (job.waiter) this.#remove(job.waiter);
      if (this.#interruptedJobs.get(job.question) === job) this.#interruptedJobs.delete(job.question);
    }
  }

  #wait(job: Job, { id, thread }: Request, message: Buffer): void {
    const { clock, isBeingEnded } = this.#parts;
    // The kernel sends no interrupt for its own read-ahead, even if the caller waits for it. Once that has failed, it
    // asks for the caller's page alone, and that request it does interrupt.
    const stopWatching = repeat(clock, INTERRUPT_GRACE_MS, async () => {
      if (await isBeingEnded(thread)) this.#giveUp(id);
    });
    job.waiter = { id, thread, job, messages: [Buffer.from(message)], cancelTimers: [stopWatching] };
    this.#waiters.set(id, job.waiter);
  }

  /** The kernel sends one for any signal. Requests are read in order, so one that is not waiting has been answered. */
  #interrupt(id: bigint, message: Buffer): void {
    const waiter = this.#waiters.get(id);
    if (!waiter) return;
    const { clock, isBeingEnded } = this.#parts;
    // A caller that cannot be seen may have been killed. If not, it asks again.
    const giveUpIfUnseen = async (): Promise<void> => {
      if ((await isBeingEnded(waiter.thread)) === undefined) this.#giveUp(id);
    };
    waiter.messages.push(Buffer.from(message));
    waiter.cancelTimers.push(clock.setTimer(giveUpIfUnseen, INTERRUPT_GRACE_MS));
  }

  #giveUp(id: bigint): void {
    const waiter = this.#waiters.get(id);
    if (!waiter) return;
    this.#remove(waiter);
    this.#interruptedJobs.set(waiter.job.question, waiter.job);
    this.#fail(id, new PosixError('EINTR'));
  }

  #remove({ id, job, cancelTimers }: Waiter): void {
    this.#waiters.delete(id);
    job.waiter = undefined;
    for (const cancel of cancelTimers) cancel();
  }

  #fail(id: bigint, error: unknown): void {
    const isRefusal = error instanceof PosixError;
    const code = isRefusal ? error.code : fullDiskCodeOf(error);
    this.#parts.send(withReplyHeader(newReply(), id, constants.errno[code ?? 'EIO']));
    if (isRefusal ? error.reason : !(error instanceof ClosedError)) this.#parts.onError(error);
  }
}

function fullDiskCodeOf(error: unknown): ErrnoCode | undefined {
  const code = codeOf(error instanceof LocalIoError ? error.cause : error);
  return code === 'ENOSPC' || code === 'EDQUOT' || code === 'EFBIG' ? code : undefined;
}
