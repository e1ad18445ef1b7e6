import { KiB } from '@tierdir/base';
import { scratch } from '@tierdir/testing';
import { openNode } from '../harness/cache-node.js';
import { Dataset } from '../harness/dataset.js';
import { runIsolated } from '../harness/isolate.js';
import { interleave } from '../harness/measure.js';
import type { RunOptions } from '../harness/workload.js';
import { atMost, compare, type Report } from '../report/report.js';
import type { Restart } from './restart.process.js';

/** At the default size, the blocks would take 49 GiB. A restart's work depends on their number. */
const BLOCK_BYTES = 1 * KiB;

export async function run({ quick }: RunOptions): Promise<Report> {
  const [fewBlocks, manyBlocks, rounds] = quick ? [200, 2000, 1] : [2000, 200_000, 7];
  using few = await filledCache(fewBlocks);
  using many = await filledCache(manyBlocks);
  const time = await interleave(
    { rounds, warmUps: 0 },
    { few: () => few.restart('first read'), many: () => many.restart('first read') },
  );
  const heapBytes = ((await many.restart('heap')) - (await few.restart('heap'))) / (manyBlocks - fewBlocks);

  const row = compare('Restart with 200,000 blocks: first cached read', 'seconds', time.many);
  return {
    rows: [
      row('with 2,000 blocks', time.few, atMost(2)),
      {
        title: 'Restart with 200,000 blocks: heap a block',
        unit: 'bytes',
        tierdir: heapBytes,
        target: atMost(300),
      },
    ],
  };
}

interface FilledCache extends Disposable {
  restart(measure: Restart['measure']): Promise<number>;
}

async function filledCache(blocks: number): Promise<FilledCache> {
  const dataset = new Dataset([{ name: 'data', length: blocks * BLOCK_BYTES }]);
  const folder = scratch();
  await using node = await openNode(dataset.path(), { blockBytes: BLOCK_BYTES }, folder.path());
  await node.shard.warm({ files: ['data'] });
  await node.cache.idle();
  const setting = { remote: dataset.path(), cacheFolder: folder.path(), blockBytes: BLOCK_BYTES, blocks };
  return {
    restart: (measure) =>
      runIsolated(new URL('./restart.process.js', import.meta.url), {
        ...setting,
        measure,
      } satisfies Restart),
    [Symbol.dispose]() {
      folder[Symbol.dispose]();
      dataset[Symbol.dispose]();
    },
  };
}
