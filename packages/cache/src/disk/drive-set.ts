import { endsWithin } from '@tierdir/base';
import { allOrFirstError } from '../background.js';
import type { Parts } from '../parts.js';
import type { Drive } from './drive.js';
import { DriveKeeper } from './drive-keeper.js';

/** Starts and stops the drives together, and tells the other parts when one changes state. */
export class DriveSet {
  readonly #keepers: DriveKeeper[];
  readonly #awaitingScans = new Set<() => void>();

  constructor(private readonly parts: Parts) {
    const { disk, settings, scanner, evictor, events, background } = parts;
    this.#keepers = disk.drives.map((drive) => {
      drive.gate.onChange = () => this.#changed(drive);
      return new DriveKeeper(drive, settings.disk, scanner, evictor, events, background, settings.clock);
    });
  }

  start(): Promise<void> {
    return allOrFirstError(this.#keepers.map((keeper) => keeper.start()));
  }

  /** Resolves once no drive is being scanned for the first time since it came up. */
  scanned(): Promise<void> {
    return this.parts.disk.isScanning
      ? new Promise((resolve) => this.#awaitingScans.add(resolve))
      : Promise.resolve();
  }

  /** Finishes the queued writes, so that what was read is there after a restart, and gives up the folders. */
  async stop(): Promise<void> {
    const { disk, writeQueue, notes, background, host, settings } = this.parts;
    if (writeQueue.size > 0 || notes.hasDeferred) {
      await endsWithin(host.diskClock, settings.disk.timeoutMs, this.scanned());
    }
    for (const keeper of this.#keepers) keeper.stop();
    await background.idle();
    writeQueue.cancelAll();
    await Promise.allSettled(disk.drives.map((drive) => drive.gate.withDeadline(() => drive.close())));
  }

  #changed(drive: Drive): void {
    const { disk, demoter, writeQueue, notes, planner } = this.parts;
    if (drive.gate.state === 'offline') demoter.abandon(drive);
    writeQueue.pump();
    if (disk.isScanning) return;
    notes.resume();
    planner.followHints();
    for (const resolve of this.#awaitingScans) resolve();
    this.#awaitingScans.clear();
  }
}
