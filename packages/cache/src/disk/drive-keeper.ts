import {
  type Clock,
  codeOf,
  FolderLockedError,
  InvalidOptionError,
  LocalIoError,
  messageOf,
  repeat,
} from '@tierdir/base';
import type { Background } from '../background.js';
import type { CacheSettings } from '../options/settings.js';
import type { EventHub } from '../stats/event-hub.js';
import type { Drive } from './drive.js';
import type { Evictor } from './evictor.js';
import type { Scanner } from './scanner.js';

const MEASURE_INTERVAL_MS = 1000;
const PROBE_BYTES = new Uint8Array(1);
const FULL = new Set(['ENOSPC', 'EDQUOT']);

/** Looks after one drive: starts it, watches its free space, rescans it, and brings it back after a failure. */
export class DriveKeeper {
  readonly #stopping = new AbortController();
  #stopTimers: Array<() => void> = [];
  /** Probes and scans take turns. */
  #isBusy = false;
  /** A crash can leave one behind, even in a folder that has nothing else to scan. */
  #mayHaveProbeFile = true;
  #hasWarned = false;

  constructor(
    private readonly drive: Drive,
    private readonly settings: CacheSettings['disk'],
    private readonly scanner: Scanner,
    private readonly evictor: Evictor,
    private readonly events: EventHub,
    private readonly background: Background,
    private readonly clock: Clock,
  ) {}

  /**
   * Takes the folder and begins to scan it. A drive that fails is left offline: reads can do without it.
   * @throws FolderLockedError, InvalidOptionError for mistakes that waiting will not mend
   */
  async start(): Promise<void> {
    const { drive, settings } = this;
    try {
      await drive.gate.withDeadline(() => drive.claim());
      drive.gate.enter('scanning');
      // A new folder needs no scan, and its first reads should not have to allow for one.
      if ((await this.scanner.folders(drive)).length === 0) this.#comeOnline();
      else this.#inTurn(() => this.#scan());
    } catch (error) {
      if (error instanceof FolderLockedError) throw error;
      if (codeOf(error) === 'ENOTDIR' || codeOf(error) === 'EEXIST') {
        throw new InvalidOptionError(`dirs: ${drive.path} is not a folder`, { cause: error });
      }
      drive.gate.enter('offline', error);
      process.emitWarning(`The cache folder ${drive.path} is unusable for now: ${messageOf(error)}`, {
        code: 'TIERDIR_DRIVE_OFFLINE',
      });
    }
    this.#stopTimers = [
      repeat(this.clock, MEASURE_INTERVAL_MS, () => this.background.track(this.#measure())),
      repeat(this.clock, settings.probeIntervalMs, () => this.#inTurn(() => this.#revive())),
      repeat(this.clock, settings.rescanIntervalMs, () => this.#inTurn(() => this.#scan())),
    ];
  }

  stop(): void {
    this.#stopping.abort();
    for (const stopTimer of this.#stopTimers) stopTimer();
  }

  #inTurn(task: () => Promise<void>): Promise<void> | undefined {
    if (this.#isBusy) return undefined;
    this.#isBusy = true;
    return this.background.track(
      task().finally(() => {
        this.#isBusy = false;
      }),
    );
  }

  async #measure(): Promise<void> {
    const { drive } = this;
    const { gate, layout } = drive;
    if (!gate.isUsable) return;
    try {
      if (!(await gate.run(() => drive.holdsLock()))) {
        // Another process could take the folder now, and the two would spoil each other's budgets.
        return gate.enter('offline', new LocalIoError(`The lock file ${layout.lockFile} has been deleted`));
      }
      await gate.run(() => drive.measure());
    } catch (error) {
      return gate.failed('measure', error);
    }
    gate.succeeded('measure');
    this.#warnIfCrowdedOut();
    await this.#removeProbeFile();
    await drive.tidy();
    this.evictor.check(drive);
  }

  #comeOnline(): void {
    this.drive.gate.enter('online');
    this.#warnIfCrowdedOut();
    this.background.track(this.#removeProbeFile());
  }

  /** Only while online, when no probe is using it. A failure is left to the next tick. */
  async #removeProbeFile(): Promise<void> {
    const { disk, gate, layout } = this.drive;
    if (!this.#mayHaveProbeFile || gate.state !== 'online') return;
    this.#mayHaveProbeFile = false;
    await gate
      .run(() => disk.delete(layout.probeFile))
      .catch(() => {
        this.#mayHaveProbeFile = true;
      });
  }

  /** Nothing fails in this case, so without a warning the only sign would be that every read is slow. */
  #warnIfCrowdedOut(): void {
    const { gate, ledger, path } = this.drive;
    if (this.#hasWarned || gate.state !== 'online' || !ledger.isCrowdedOut) return;
    this.#hasWarned = true;
    const share = `${Math.round(100 * this.settings.maxUse)}%`;
    process.emitWarning(
      `Nothing can be cached in ${path}: other files fill over ${share} of its file system (disk.maxUse)`,
      { code: 'TIERDIR_DRIVE_FULL' },
    );
  }

  async #scan(): Promise<void> {
    const { drive } = this;
    if (!drive.gate.isUsable) return;
    try {
      await this.scanner.scan(drive, this.#stopping.signal);
    } catch (error) {
      if (this.#stopping.signal.aborted || !drive.gate.isUsable) return;
      this.events.emit('failure', { during: 'scan', error, drive: drive.path });
      drive.gate.enter('offline', error);
    }
    if (drive.gate.state === 'scanning') this.#comeOnline();
    this.evictor.check(drive);
  }

  async #revive(): Promise<void> {
    const { gate } = this.drive;
    if (gate.state === 'online' || gate.isHung) return;
    let isNewLock: boolean;
    try {
      isNewLock = await gate.withDeadline(() => this.#probe());
    } catch (error) {
      return gate.enter(error instanceof FolderLockedError ? 'offline' : gate.state, error);
    }
    if (this.#stopping.signal.aborted) return;
    if (gate.state === 'read-only' && !isNewLock) return gate.enter('online');
    gate.enter('scanning');
    await this.#scan();
  }

  /** Succeeds if the folder is ours and takes a write. Returns whether the lock had to be taken anew. */
  async #probe(): Promise<boolean> {
    const { disk, layout, gate } = this.drive;
    const isNewLock = await this.drive.claim();
    try {
      await disk.write(layout.probeFile, [PROBE_BYTES]);
      await disk.read(layout.probeFile, PROBE_BYTES.length, { direct: false });
    } catch (error) {
      // A full drive has to come back too: only a scan and eviction can make room on it.
      if (gate.state !== 'offline' || !FULL.has(codeOf(error) ?? '')) throw error;
    } finally {
      await disk.delete(layout.probeFile);
    }
    return isNewLock;
  }
}
