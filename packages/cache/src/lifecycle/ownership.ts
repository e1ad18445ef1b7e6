import type { Parts } from '../parts.js';
import type { CachedFile, Claim } from '../tier-map.js';

export function claim(parts: Parts, file: CachedFile, newClaim: Claim): void {
  file.claims.push(newClaim);
  file.doom = undefined;
  settleOwner(parts, file);
  if (file.claims.length === 1) parts.scanner.dropMisfits(file);
}

export function unclaim(parts: Parts, file: CachedFile, oldClaim: Claim): void {
  file.claims.splice(file.claims.indexOf(oldClaim), 1);
  // Before the owner changes, so that the evictions show in the shard's statistics.
  if (file.doom && file.isUnwanted) parts.demoter.discard(file, file.doom);
  settleOwner(parts, file);
  if (file.claims.length === 0) parts.tiny.delete(file);
  file.dropIfEmpty();
}

/** A file that several shards have open belongs to the first, or to one that is never evicted. */
function settleOwner({ map, disk, memory, evictor }: Parts, file: CachedFile): void {
  const { claims } = file;
  const owner =
    (claims.find(({ account }) => account.settings.neverEvict) ?? claims[0])?.account ?? map.unclaimed;
  if (owner === file.owner) return;
  disk.reassign(file.allBlocks(), file.owner, owner, () => {
    file.owner = owner;
  });
  memory.reassign(file);
  memory.enforceQuota(owner);
  evictor.fitQuota(owner, 0);
}
