import type { Clock } from '@tierdir/base';
import type { EventHub } from '../stats/event-hub.js';
import type { Block } from '../tier-map.js';
import type { DiskTier } from './disk-tier.js';
import type { Drive } from './drive.js';
import type { Evictor } from './evictor.js';
import { temporaryOf } from './layout.js';
import { byPreference } from './placement.js';

/** Puts one block on a drive: picks the drive, makes room, writes and records it. */
export class BlockWriter {
  constructor(
    private readonly disk: DiskTier,
    private readonly evictor: Evictor,
    private readonly events: EventHub,
    private readonly clock: Clock,
  ) {}

  /** Whether the block is on a drive afterwards. The caller holds it, and writes no block twice at once. */
  async write(block: Block, bytes: Uint8Array): Promise<boolean> {
    for (const drive of this.#drivesFor(block)) {
      if (this.disk.has(block) || (await this.#writeTo(drive, block, bytes))) return true;
    }
    return this.disk.has(block);
  }

  /** Those with room come first, so that a new drive fills up before anything is evicted from the others. */
  #drivesFor(block: Block): Iterable<Drive> {
    const online = this.disk.drives.filter((drive) => drive.gate.state === 'online');
    if (online.length <= 1) return online;
    const preferred = byPreference(online, block.fingerprint);
    return new Set([...preferred.filter((drive) => this.evictor.hasRoom(drive, block)), ...preferred]);
  }

  async #writeTo(drive: Drive, block: Block, bytes: Uint8Array): Promise<boolean> {
    const { owner } = block.file;
    const sizeBytes = drive.ledger.sizeOf(block);
    if (!drive.ledger.couldFit(block) || !this.evictor.fitQuota(owner, sizeBytes)) return false;
    owner.disk.incomingBytes += sizeBytes;
    let isIncoming = true;
    const arrive = (): void => {
      if (isIncoming) owner.disk.incomingBytes -= sizeBytes;
      isIncoming = false;
    };
    try {
      const path = drive.layout.blockFile(block);
      // The block's previous file may still be on its way out.
      await drive.settled(path);
      const written = await this.evictor.withRoom(drive, block, () => {
        const isBusy = drive.isBusy(path) || drive.isBusy(temporaryOf(path));
        if (isBusy || drive.gate.state !== 'online' || this.disk.has(block)) return false;
        // A copy on a drive that is offline has to give way, as a block has one place in Tier 2.
        if (block.drive) this.disk.forget(block);
        return drive.write(block, bytes, () => {
          arrive();
          this.#record(block, drive);
        });
      });
      return written === true;
    } finally {
      arrive();
    }
  }

  #record(block: Block, drive: Drive): void {
    // Another drive came back meanwhile, and its scan found the block there.
    if (block.drive) this.disk.drop(block, 'lost');
    this.disk.enter(block, drive, this.clock.now());
    this.disk.rank(block);
    this.events.moved(block, 'remote', 'disk');
    const { doom, isUnwanted } = block.file;
    if (doom && isUnwanted) this.disk.evict(block, doom);
    this.evictor.check(drive);
  }
}
