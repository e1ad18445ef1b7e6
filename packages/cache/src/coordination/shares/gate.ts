import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { type Abortable, type Clock, endsWithin, FolderLockedError, poll, systemClock } from '@tierdir/base';
import { type FileLock, lockFile } from '@tierdir/native';

const GATE_FILE = 'tierdir.gate';
const RETRY_MS = 25;

export interface Waiting extends Abortable {
  readonly clock?: Clock;
  /** Called once for each folder that has been waited for for a second. */
  readonly onWait?: ((root: string) => void) | undefined;
}

interface GateOptions extends Waiting {
  /** How long to wait for whoever has the gate. */
  readonly patienceMs: number;
  /** How long to wait for a drive. */
  readonly timeoutMs: number;
}

/**
 * The right to take the locks of some cache folders and their shares. A node has it only while it starts, and a
 * command for as long as it has a folder open. So it is worth waiting for, and a folder's own lock is not: whoever
 * has the gate and finds a folder locked has met a running node.
 */
export class Gate implements AsyncDisposable {
  /** The folders whose drives have answered. */
  readonly roots: string[] = [];
  readonly #locks: FileLock[] = [];

  private constructor(private readonly timeoutMs: number) {}

  /** Makes the folders. One that fails is left unlocked, for its drive to report. @throws FolderLockedError */
  static async enter(roots: readonly string[], options: GateOptions): Promise<Gate> {
    const gate = new Gate(options.timeoutMs);
    try {
      // In one order, so that no two processes wait for each other.
      for (const root of [...roots].sort()) await gate.#lock(root, options);
      return gate;
    } catch (error) {
      await gate[Symbol.asyncDispose]();
      throw error;
    }
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await Promise.all(this.#locks.splice(0).map((lock) => unlessFailing(lock.release(), this.timeoutMs)));
  }

  async #lock(root: string, { patienceMs, clock, signal, onWait }: GateOptions): Promise<void> {
    const isDone = await poll({ clock, intervalMs: RETRY_MS, timeoutMs: patienceMs, signal }, (attempts) => {
      if (attempts === 1000 / RETRY_MS) onWait?.(root);
      return this.#tryLock(root);
    });
    if (isDone) return;
    throw new FolderLockedError(
      `The cache folder ${root} is in use by another process: a tierdir command, or a node that is starting, has had it for over ${patienceMs / 1000} s`,
    );
  }

  /** Returns false only if another has the lock. */
  async #tryLock(root: string): Promise<boolean> {
    const locking = mkdir(root, { recursive: true, mode: 0o700 })
      .then(() => lockFile(join(root, GATE_FILE)))
      .then(
        (lock) => ({ lock, isTaken: !lock }),
        () => ({ lock: undefined, isTaken: false }),
      );
    const outcome = await unlessFailing(locking, this.timeoutMs);
    // A drive that hung may still answer.
    if (!outcome) locking.then(({ lock }) => lock?.release()).catch(() => {});
    else if (outcome.isTaken) return false;
    else this.roots.push(root);
    if (outcome?.lock) this.#locks.push(outcome.lock);
    return true;
  }
}

/** The result of a call to a drive, or `undefined` if it fails or hangs. */
export async function unlessFailing<T>(call: Promise<T>, timeoutMs: number): Promise<T | undefined> {
  const ending = call.catch(() => undefined);
  // Two halves, so that a blocked event loop, which can use up only one, is not blamed on the drive.
  const half = (): Promise<boolean> => endsWithin(systemClock, timeoutMs / 2, ending);
  return (await half()) || (await half()) ? ending : undefined;
}
