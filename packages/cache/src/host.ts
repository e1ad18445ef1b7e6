import { freemem, totalmem } from 'node:os';
import { type Clock, systemClock } from '@tierdir/base';
import type { FileViews, Mapper } from '@tierdir/native';
import type { Disk } from './disk/disk.js';
import { NodeDisk } from './disk/node-disk.js';

/** The machine, as the cache sees it. Tests and the fault simulation replace parts of it. */
export interface Host {
  readonly disk: Disk;
  /** Overrides `memory.mapper`. */
  readonly mapper?: Mapper;
  /** Overrides how one block file is mapped. */
  readonly mapFile?: () => FileViews;
  /** Times disk operations. Not the cache's clock: a real drive does not keep up with a simulated hour. */
  readonly diskClock: Clock;
  /** The memory that Tier 1 could have, counting the `heldBytes` that it has already. */
  availableMemoryBytes(heldBytes: number): number;
}

export function thisMachine(): Host {
  return { disk: new NodeDisk(), diskClock: systemClock, availableMemoryBytes };
}

/** The memory that Tier 1 could have, counting the `heldBytes` that it has already. */
function availableMemoryBytes(heldBytes: number): number {
  // Linux counts the page cache as available, mapped or not. Elsewhere `freemem` leaves it out, and is
  // near zero on any machine that has been up a while.
  const onMachine = process.platform === 'linux' ? freemem() : totalmem();
  // Not `process.availableMemory`: a container's usage includes the page cache, which fills any limit.
  const containerLimit = process.constrainedMemory() || Infinity;
  const inContainer = containerLimit - Math.max(0, residentBytes() - heldBytes);
  return Math.max(0, Math.min(onMachine, inContainer));
}

function residentBytes(): number {
  try {
    return process.memoryUsage.rss();
  } catch {
    // Reading it takes a descriptor, and there may be none to spare.
    return 0;
  }
}
