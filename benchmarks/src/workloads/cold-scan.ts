import { GiB, MiB } from '@tierdir/base';
import { scratch } from '@tierdir/testing';
import { openNode } from '../harness/cache-node.js';
import { Dataset } from '../harness/dataset.js';
import { median, timed } from '../harness/measure.js';
import type { Files } from '../harness/reader.js';
import { startS3Remote } from '../harness/s3-remote.js';
import type { RunOptions } from '../harness/workload.js';
import { mountRclone } from '../peers/rclone.js';
import { PlainSdk } from '../peers/sdk.js';
import { atLeast, compare, type Report } from '../report/report.js';

const READ_BYTES = 1 * MiB;

export async function run({ quick }: RunOptions): Promise<Report> {
  const length = quick ? 32 * MiB : 1 * GiB;
  using dataset = new Dataset([{ name: 'data', length }]);
  await using remote = await startS3Remote(dataset);

  const scan = async (files: Files): Promise<number> => {
    const target = new Uint8Array(READ_BYTES);
    const elapsed = await timed(async () => {
      const reader = await files.open('data');
      for (let position = 0; position < length; position += READ_BYTES) {
        await reader.readInto(target, position);
        dataset.check('data', position, target);
      }
    });
    return length / elapsed;
  };
  const scanTierdir = async (): Promise<number> => {
    await using node = await openNode(remote.location);
    return await scan(node);
  };
  const scanRclone = async (): Promise<number | undefined> => {
    using temporary = scratch();
    await using mount = await mountRclone(remote, {
      cacheFolder: temporary.path(),
      readAheadBytes: 256 * MiB,
    });
    return mount && (await scan(mount));
  };
  const scanStream = async (): Promise<number> => {
    using sdk = new PlainSdk(remote);
    let position = 0;
    const elapsed = await timed(async () => {
      for await (const chunk of await sdk.stream('data')) {
        dataset.check('data', position, chunk);
        position += chunk.length;
      }
    });
    if (position !== length) throw new Error('the stream was short');
    return length / elapsed;
  };

  // The baselines go at the pace that the remote sets, so one turn each will do, between tierdir's.
  const turns = [await scanTierdir()];
  const stream = await scanStream();
  turns.push(await scanTierdir());
  const rclone = await scanRclone();
  turns.push(await scanTierdir());
  const tierdir = median(turns);

  const row = compare('Cold sequential read of 1 GiB', 'bytes/s', tierdir);
  const bars = [
    { label: 'tierdir', value: tierdir, isOurs: true },
    { label: 'One GET stream', value: stream },
    { label: 'rclone mount', value: rclone },
  ];
  return {
    rows: [row('one GET stream', stream, atLeast(4)), row('rclone mount', rclone, atLeast(1))],
    chart: {
      title: 'A cold sequential read',
      panels: [{ title: 'Speed (more is better)', unit: 'bytes/s', bars }],
    },
  };
}
