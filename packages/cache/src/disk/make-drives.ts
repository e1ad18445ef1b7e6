import { dirname } from 'node:path';
import type { Host } from '../host.js';
import type { CacheSettings } from '../options/settings.js';
import type { EventHub } from '../stats/event-hub.js';
import { Drive } from './drive.js';
import { DriveGate } from './drive-gate.js';
import { Ledger } from './ledger.js';
import { type Allotment, allot } from './placement.js';
import { Ranking } from './ranking.js';

/** The drives of `settings.dirs`, each with its share of the budget. They start offline. */
export async function makeDrives(
  { dirs, disk }: CacheSettings,
  host: Host,
  events: EventHub,
): Promise<Drive[]> {
  const gated = dirs.map((dir) => ({
    ...dir,
    gate: new DriveGate(dir.path, disk.timeoutMs, host.diskClock, events),
  }));
  const sizeOf = (path: string): Promise<number | undefined> =>
    host.disk.space(path).then(
      ({ totalBytes }) => totalBytes,
      // A folder that is yet to be made will be on its parent's file system.
      () => (dirname(path) === path ? undefined : sizeOf(dirname(path))),
    );
  const folders = await Promise.all(
    gated.map(async ({ path, maxBytes, gate }) => ({
      maxBytes,
      totalBytes: await gate.withDeadline(() => sizeOf(path)).catch(() => undefined),
    })),
  );
  const allotments = allot(folders, disk);
  return gated.map(({ path, gate }, at) => {
    const { weight, ...budget } = allotments[at] as Allotment;
    const ledger = new Ledger(budget, disk.maxUse);
    const ranking = new Ranking(disk.policy(), disk.neverEvict, ledger);
    return new Drive(path, weight, host.disk, gate, ledger, ranking, events);
  });
}
