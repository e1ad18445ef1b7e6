import { type Clock, codeOf, LocalIoError, messageOf, Semaphore } from '@tierdir/base';
import type { DriveState } from '../stats/cache-stats.js';
import type { EventHub } from '../stats/event-hub.js';

/** Also the bound on the descriptors and read buffers that a drive takes. */
const MAX_OPERATIONS = 16;
/** High enough that a drive which fails now and then stays in use. */
const MAX_FAILURES_IN_A_ROW = 5;
const REFUSES_WRITES = new Set(['ENOSPC', 'EDQUOT', 'EROFS', 'EACCES', 'EPERM']);
const SHORTAGES = new Set(['EMFILE', 'ENFILE', 'ENOMEM']);

export type Access = 'read' | 'write' | 'measure';

/** Whether the process ran short of something, which says nothing of the drive or the file. */
export const isShortage = (error: unknown): boolean => SHORTAGES.has(codeOf(error) ?? '');

/** Every operation on a drive passes here: a few at a time, under a deadline, and only while it is well. */
export class DriveGate {
  state: DriveState = 'offline';
  /** Whether its files may be read and deleted. A field, because every Tier 2 read asks. */
  isUsable = false;
  isClosed = false;
  failures = 0;
  /** Why it is read-only or offline. */
  reason: string | undefined;
  /** Called after each change of state. */
  onChange: () => void = () => {};
  readonly #inARow: Record<Access, number> = { read: 0, write: 0, measure: 0 };
  readonly #turns = new Semaphore(MAX_OPERATIONS);
  #hung = 0;

  constructor(
    private readonly path: string,
    private readonly timeoutMs: number,
    private readonly clock: Clock,
    private readonly events: EventHub,
  ) {}

  /** Whether an operation that passed its deadline has yet to end. It holds a thread, and may still write. */
  get isHung(): boolean {
    return this.#hung > 0;
  }

  enter(state: DriveState, error?: unknown): void {
    if (this.isClosed) return;
    this.reason = error === undefined ? undefined : messageOf(error);
    if (state === this.state) return;
    this.state = state;
    this.isUsable = state !== 'offline';
    this.#inARow.read = this.#inARow.write = this.#inARow.measure = 0;
    this.events.emit('drive', { path: this.path, state, error });
    this.onChange();
  }

  /** From now on the folder may be someone else's. The state stays as it was, for the statistics. */
  close(): void {
    this.isClosed = true;
    this.isUsable = false;
  }

  /** Runs `operation` in its turn. It fails at once if the drive is offline by then. */
  run<T>(operation: () => Promise<T>): Promise<T> {
    return this.#turns.run(() => {
      if (!this.isUsable) throw new LocalIoError(`The cache folder ${this.path} is offline`);
      return this.withDeadline(operation);
    });
  }

  withDeadline<T>(operation: () => Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const running = operation();
      const giveUp = (): void => {
        const error = new LocalIoError(
          `The cache folder ${this.path} did not answer within ${this.timeoutMs} ms (disk.timeout)`,
        );
        this.#hung++;
        const ended = (): number => this.#hung--;
        running.then(ended, ended);
        this.failures++;
        this.enter('offline', error);
        reject(error);
      };
      // Two halves, so that a blocked event loop, which can use up only one, is not blamed on the drive.
      const wait = (then: () => void): void => {
        cancel = this.clock.setTimer(then, this.timeoutMs / 2, { background: true });
      };
      let cancel: () => void;
      wait(() => wait(giveUp));
      running.finally(() => cancel()).then(resolve, reject);
    });
  }

  succeeded(access: Access): void {
    this.#inARow[access] = 0;
  }

  failed(access: Access, error: unknown): void {
    const code = codeOf(error) ?? '';
    if (!this.isUsable || isShortage(error)) return;
    this.failures++;
    const keepsFailing = ++this.#inARow[access] >= MAX_FAILURES_IN_A_ROW;
    if (access !== 'write') {
      if (keepsFailing) this.enter('offline', error);
    } else if (code === 'ENOENT') {
      // The folder is gone, and the lock with it.
      this.enter('offline', error);
    } else if (this.state === 'online' && (keepsFailing || REFUSES_WRITES.has(code))) {
      this.enter('read-only', error);
    }
  }
}
