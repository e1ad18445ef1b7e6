import { MiB } from '@tierdir/base';
import { seededRandom } from '@tierdir/testing';
import type { PinnedReader } from 'tierdir';
import { shuffledRange } from '../harness/access-patterns.js';
import { openNode, openWarm } from '../harness/cache-node.js';
import { Dataset } from '../harness/dataset.js';
import { interleave, type Turn, timed } from '../harness/measure.js';
import type { RunOptions } from '../harness/workload.js';
import { atMost, compare, type Report, type Row } from '../report/report.js';

/** Several blocks, so that their edges count, yet few enough that the code is timed and not the memory. */
const LENGTH = 1 * MiB;
const INTEGERS = LENGTH / 4;

export async function run({ quick }: RunOptions): Promise<Report> {
  const [passes, rounds] = quick ? [5, 3] : [10, 51];
  using dataset = new Dataset([{ name: 'data', length: LENGTH }]);
  await using node = await openNode(dataset.path());
  const input = await openWarm(node, 'data');
  using pinned = await input.pin(0, LENGTH);
  const content = dataset.content('data');
  const view = new DataView(content.buffer, content.byteOffset, LENGTH);

  const shuffled = Int32Array.from(shuffledRange(INTEGERS, seededRandom('integers')), (index) => index * 4);

  const expected = sumOfView(view);
  const turn =
    (sum: () => number): Turn =>
    async () => {
      const elapsed = await timed(() => {
        for (let pass = 0; pass < passes; pass++) if (sum() !== expected) throw new Error('wrong integers');
      });
      return elapsed / passes / INTEGERS;
    };
  const time = await interleave(
    { rounds, warmUps: 5 },
    {
      view: turn(() => sumOfView(view)),
      readInt: turn(() => sumInOrder(pinned)),
      intAt: turn(() => sumByPosition(pinned)),
      viewAtRandom: turn(() => sumOfViewAt(view, shuffled)),
      intAtRandom: turn(() => sumAt(pinned, shuffled)),
    },
  );
  const row = (title: string, ours: number, bare: number): Row =>
    compare(`Pinned reader, ${title}`, 'seconds', ours)('bare `DataView`', bare, atMost(1.5));
  return {
    rows: [
      row('`readInt`', time.readInt, time.view),
      row('`intAt` in order', time.intAt, time.view),
      row('`intAt` at random', time.intAtRandom, time.viewAtRandom),
    ],
  };
}

function sumOfView(view: DataView): number {
  let sum = 0;
  for (let index = 0; index < INTEGERS; index++) sum = (sum + view.getInt32(index * 4, true)) | 0;
  return sum;
}

function sumInOrder(pinned: PinnedReader): number {
  let sum = 0;
  pinned.seek(0);
  for (let index = 0; index < INTEGERS; index++) sum = (sum + pinned.readInt()) | 0;
  return sum;
}

function sumByPosition(pinned: PinnedReader): number {
  let sum = 0;
  for (let index = 0; index < INTEGERS; index++) sum = (sum + pinned.intAt(index * 4)) | 0;
  return sum;
}

function sumOfViewAt(view: DataView, positions: Int32Array): number {
  let sum = 0;
  for (let index = 0; index < INTEGERS; index++)
    sum = (sum + view.getInt32(positions[index] as number, true)) | 0;
  return sum;
}

function sumAt(pinned: PinnedReader, positions: Int32Array): number {
  let sum = 0;
  for (let index = 0; index < INTEGERS; index++) sum = (sum + pinned.intAt(positions[index] as number)) | 0;
  return sum;
}
