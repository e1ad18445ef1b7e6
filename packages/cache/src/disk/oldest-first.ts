import { visitGently } from '../background.js';
import type { Block } from '../tier-map.js';

/** The blocks that `wanted` picks, by last use. Sorted a second at a time, so that millions cause no pause. */
export async function oldestFirst(
  blocks: Iterable<Block>,
  wanted: (block: Block) => boolean,
): Promise<Iterable<Block>> {
  const bySecond = new Map<number, Block[]>();
  await visitGently(blocks, (block) => {
    if (!wanted(block)) return;
    const second = Math.floor(block.lastUsedMs / 1000);
    const peers = bySecond.get(second);
    if (peers) peers.push(block);
    else bySecond.set(second, [block]);
  });
  return (function* () {
    for (const second of Float64Array.from(bySecond.keys()).sort()) {
      yield* (bySecond.get(second) ?? []).sort((a, b) => a.lastUsedMs - b.lastUsedMs);
    }
  })();
}
