import { seconds, share, times } from '../report/figure.js';
import type { Cell } from '../report/report.js';
import { BLOCK_BYTES, type Pattern } from './access-patterns.js';
import { type NodeOptions, openNode } from './cache-node.js';
import type { Dataset } from './dataset.js';
import { percentile } from './measure.js';
import { SimulatedRemote } from './simulated-remote.js';

export const PATTERN_COLUMNS = ['p50', 'p99', 'Mean', 'Tier 1', 'Tier 2', 'Remote', 'Fetched ÷ read'];

export interface PatternRun {
  readonly pattern: Pattern;
  readonly reads: number;
  readonly options: NodeOptions;
  /** Whether the file starts in Tier 2, as far as it fits. */
  readonly isWarm?: boolean;
}

/** Reads the dataset's file `data`, and gives the cells for `PATTERN_COLUMNS`. A third as many reads go first. */
export function runPattern(
  dataset: Dataset,
  { pattern, reads, options, isWarm }: PatternRun,
): Promise<Cell[]> {
  const remote = new SimulatedRemote(dataset.path());
  const { clock } = remote;
  return clock.run(async () => {
    await using node = await openNode(remote.store, { ...options, clock });
    if (isWarm) await node.shard.warm({ files: ['data'] });
    await node.cache.idle();
    const input = await node.open('data');
    const scanInput = await node.open('data');
    const next = pattern(input.length / BLOCK_BYTES);
    const buffer = new Uint8Array(BLOCK_BYTES);
    let bytesRead = 0;

    const timeReads = async (count: number): Promise<Float64Array> => {
      const latencies = new Float64Array(count);
      for (let index = 0; index < count; index++) {
        const { position, length, isScan } = next();
        const target = buffer.subarray(0, length);
        const startMs = clock.elapsedMs();
        await (isScan ? scanInput : input).readInto(target, position);
        latencies[index] = (clock.elapsedMs() - startMs) / 1000;
        dataset.check('data', position, target);
        bytesRead += length;
      }
      await node.cache.idle();
      return latencies;
    };
    const counters = (): number[] => {
      const { memory, disk, remote: third } = node.cache.stats();
      return [memory.hits, disk.hits, third.reads, remote.traffic.bytes, bytesRead];
    };

    await timeReads(Math.ceil(reads / 3));
    const before = counters();
    const latencies = await timeReads(reads);
    const [memory = 0, disk = 0, waited = 0, fetched = 0, read = 0] = counters().map(
      (value, index) => value - (before[index] as number),
    );
    return [
      seconds(percentile(latencies, 50)),
      seconds(percentile(latencies, 99)),
      seconds(latencies.reduce((sum, latency) => sum + latency) / reads),
      ...[memory, disk, waited].map((served) => share(served / (memory + disk + waited))),
      times(fetched / read),
    ];
  });
}
