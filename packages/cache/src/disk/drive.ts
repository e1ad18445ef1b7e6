import { codeOf, type FileLock, FolderLockedError, Semaphore } from '@tierdir/base';
import type { DriveStats } from '../stats/cache-stats.js';
import type { EventHub } from '../stats/event-hub.js';
import type { FailureEvent } from '../stats/events.js';
import { type BlockAddress, trailerFor } from './block-format.js';
import type { Disk } from './disk.js';
import type { DriveGate } from './drive-gate.js';
import { folderOf, Layout, temporaryOf } from './layout.js';
import type { Ledger } from './ledger.js';
import type { Ranking } from './ranking.js';

/** A folder can be removed, as empty, between our making it and writing in it. */
const MAX_FOLDER_ATTEMPTS = 3;
const MAX_LEFTOVERS = 64;
const MAX_FAILURES_PER_TIDY = 16;
/** However many deletions and passing reads wait, they leave turns at the gate to other reads. */
const DELETIONS_AT_ONCE = 8;
const PASSING_READS_AT_ONCE = 2;

/** Files that are charged, and that we have yet to delete. */
interface Leftover {
  readonly address: BlockAddress;
  readonly paths: readonly string[];
}

/** One cache folder: its files, and a ledger that never counts less than they take. */
export class Drive {
  readonly layout: Layout;
  /** Counts the scans, so that a block can say which one last saw it. */
  scanNumber = 0;
  /** For the reads of merges and one-off scans. */
  readonly passingTurns = new Semaphore(PASSING_READS_AT_ONCE);
  readonly #deletionTurns = new Semaphore(DELETIONS_AT_ONCE);
  #lock: FileLock | undefined;
  /** The write or deletion under way for each path. There is never a second. */
  readonly #busy = new Map<string, Promise<unknown>>();
  readonly #leftovers = new Map<string, Leftover>();

  constructor(
    readonly path: string,
    /** Its share of new blocks, against the other drives'. */
    readonly weight: number,
    readonly disk: Disk,
    readonly gate: DriveGate,
    readonly ledger: Ledger,
    readonly ranking: Ranking,
    private readonly events: EventHub,
  ) {
    this.layout = new Layout(path);
  }

  /**
   * Makes the folder and locks it, unless we hold it still. Returns whether the lock is new.
   * @throws FolderLockedError
   */
  async claim(): Promise<boolean> {
    const isNew = !(await this.holdsLock());
    if (isNew) {
      await this.#unlock();
      await this.disk.makeFolder(this.path, { withParents: true });
      this.#lock = await this.disk.lock(this.layout.lockFile);
      // A drive that hung may answer long after the cache has given up on it.
      if (this.gate.isClosed) await this.#unlock();
    }
    if (!this.#lock) {
      throw new FolderLockedError(
        `The cache folder ${this.path} is in use by another process or cache; give each its own folder`,
      );
    }
    await this.disk.makeFolder(this.layout.blocksFolder, { withParents: false });
    await this.measure();
    return isNew;
  }

  async holdsLock(): Promise<boolean> {
    return (await this.#lock?.isHeld()) ?? false;
  }

  close(): Promise<void> {
    this.gate.close();
    return this.#unlock();
  }

  async measure(): Promise<void> {
    this.ledger.measure(await this.disk.space(this.path));
  }

  /** Whether the file at `path` is being written or deleted, or waits to be deleted. */
  isBusy(path: string): boolean {
    return this.#busy.has(path) || this.#leftovers.has(path);
  }

  get isWorking(): boolean {
    return this.#busy.size > 0;
  }

  get hasManyLeftovers(): boolean {
    return this.#leftovers.size >= MAX_LEFTOVERS;
  }

  /** Waits for the work on one path, or on all. */
  async settled(path?: string): Promise<void> {
    await (path === undefined ? Promise.all(this.#busy.values()) : this.#busy.get(path));
  }

  /**
   * Charges for a block that fits and whose path is not busy, writes it under a temporary name and renames
   * it. `onWritten` runs before the path stops being busy, so a scan never takes the file for a stray.
   */
  write(address: BlockAddress, bytes: Uint8Array, onWritten: () => void): Promise<boolean> {
    const path = this.layout.blockFile(address);
    this.ledger.charge(address);
    return this.#occupy(path, async () => {
      try {
        await this.gate.run(() =>
          this.#writeFile(path, folderOf(address), [bytes, trailerFor(address, bytes)]),
        );
      } catch (error) {
        this.#failed('disk-write', error);
        await this.#delete(path, { address, paths: [temporaryOf(path), path] });
        return false;
      }
      this.gate.succeeded('write');
      onWritten();
      return true;
    });
  }

  /** Deletes a block file that is charged. If that fails it stays charged, and is tried again later. */
  remove({ fileId, index, length }: BlockAddress): Promise<void> {
    const address = { fileId, index, length };
    const path = this.layout.blockFile(address);
    return this.#occupy(path, () => this.#delete(path, { address, paths: [path] }));
  }

  /** Deletes a file of ours that is not charged and not worth keeping. */
  removeStray(address: BlockAddress, strayPath: string): Promise<void> {
    this.ledger.charge(address);
    return this.#occupy(strayPath, () => this.#delete(strayPath, { address, paths: [strayPath] }));
  }

  /** Tries again what could not be deleted. */
  async tidy(): Promise<void> {
    let failures = 0;
    for (const [path, leftover] of this.#leftovers) {
      if (!this.#busy.has(path)) await this.#occupy(path, () => this.#delete(path, leftover));
      if (this.#leftovers.has(path) && ++failures === MAX_FAILURES_PER_TIDY) break;
    }
    for (const folder of this.ledger.emptyFolders()) await this.#removeIfEmpty(folder);
  }

  stats(): DriveStats {
    const { usedBytes, maxBytes } = this.ledger;
    const { state, reason, failures } = this.gate;
    const why = reason === undefined ? {} : { reason };
    return { path: this.path, state, ...why, usedBytes, maxBytes, blocks: this.ranking.blocks, failures };
  }

  async #unlock(): Promise<void> {
    const lock = this.#lock;
    this.#lock = undefined;
    await lock?.release();
  }

  async #occupy<T>(path: string, work: () => Promise<T>): Promise<T> {
    const running = work();
    const entry = running.finally(() => {
      if (this.#busy.get(path) === entry) this.#busy.delete(path);
    });
    this.#busy.set(path, entry);
    return entry;
  }

  async #writeFile(path: string, folder: number, parts: readonly Uint8Array[]): Promise<void> {
    for (let attempt = 1; ; attempt++) {
      try {
        await this.disk.write(temporaryOf(path), parts);
        return await this.disk.rename(temporaryOf(path), path);
      } catch (error) {
        if (codeOf(error) !== 'ENOENT' || attempt === MAX_FOLDER_ATTEMPTS) throw error;
        await this.disk.makeFolder(this.layout.folder(folder), { withParents: false });
      }
    }
  }

  async #delete(path: string, leftover: Leftover): Promise<void> {
    const { address, paths } = leftover;
    const stopExpecting = this.ledger.expectRefund(address);
    try {
      await this.#deletionTurns.run(async () => {
        for (const doomed of paths) await this.gate.run(() => this.disk.delete(doomed));
      });
    } catch (error) {
      // It goes to the back, so that one which never yields does not keep the others from their turn.
      if (!this.#leftovers.delete(path)) this.#failed('disk-delete', error);
      this.#leftovers.set(path, leftover);
      return;
    } finally {
      stopExpecting();
    }
    this.#leftovers.delete(path);
    this.ledger.refund(address);
    await this.#removeIfEmpty(folderOf(address));
  }

  async #removeIfEmpty(folder: number): Promise<void> {
    if (!this.ledger.isEmpty(folder) || this.gate.state === 'scanning') return;
    try {
      await this.gate.run(() => this.disk.removeFolder(this.layout.folder(folder)));
    } catch (error) {
      // Someone else's file may be in it. Then the folder stays, and so does its charge.
      if (codeOf(error) !== 'ENOENT') return;
    }
    this.ledger.removedFolder(folder);
  }

  #failed(during: FailureEvent['during'], error: unknown): void {
    if (this.gate.isUsable) this.events.emit('failure', { during, error, drive: this.path });
    this.gate.failed('write', error);
  }
}
