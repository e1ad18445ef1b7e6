// Lucene 10 on a node that starts empty, and whose cache has room for the whole index. Every turn has a new cache
// folder, mount and Java process, and its results must equal a local folder's. The times count from the start of the
// mount's program. Java is running by then, and has not opened an index.

import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { scratch } from '@tierdir/testing';
import { peakDiskUse } from '../harness/disk-watch.js';
import {
  type Contender,
  dropPages,
  filesBelow,
  pushedWithTierdir,
  serveFolder,
} from '../harness/lucene-mounts.js';
import { interleave, median, timed } from '../harness/measure.js';
import type { Mounted } from '../harness/mounted.js';
import { PROFILES, type Traffic } from '../harness/remote-model.js';
import type { RunOptions } from '../harness/workload.js';
import { LUCENE_MISSING, Lucene } from '../peers/lucene.js';
import { startRcloneMount } from '../peers/rclone.js';
import { mountS3fs } from '../peers/s3fs.js';
import { bytes, count, seconds } from '../report/figure.js';
import { atMost, compare, fasterBy, type Report, type Row, type Target } from '../report/report.js';

const SIZES = { full: { rounds: 3, queries: 100 }, quick: { rounds: 1, queries: 5 } };
/** Short chunks give the first answer sooner, and the default ones the hundredth. 256 KiB is too short for either. */
const RCLONE_TUNINGS: Readonly<Record<string, readonly string[]>> = {
  'rclone mount': [],
  'rclone mount, 1 MiB chunks': ['--vfs-read-chunk-size=1M', '--buffer-size=0'],
};

type Size = (typeof SIZES)['full'];

interface Outcome extends Traffic {
  readonly firstAnswer: number;
  readonly allAnswers: number;
  readonly peakBytes: number;
}

export async function run(options: RunOptions): Promise<Report> {
  const [size, profile] = options.quick ? [SIZES.quick, PROFILES.fast] : [SIZES.full, PROFILES.longTail];
  using lucene = await Lucene.prepare(10, options);
  if (!lucene) return LUCENE_MISSING;
  await using ours = await pushedWithTierdir(lucene.index, profile);
  await using remote = await serveFolder(lucene.index, profile);
  const peers: Contender[] = [
    ...Object.entries(RCLONE_TUNINGS).map(
      ([label, tuning]): Contender => ({
        label,
        remote,
        mount: (cache) => startRcloneMount(remote, { ...cache, tuning }),
      }),
    ),
    { label: 's3fs', remote, mount: (cache) => mountS3fs(remote, cache.cacheFolder) },
  ];
  const outcomes = await compete(lucene, [ours, ...peers], size);
  const rowOf = (title: string, field: keyof Outcome, target?: Target): Row => {
    const figureOf = (contender: Contender): number | undefined => outcomes.get(contender)?.[field];
    const best = peers.reduce((a, b) => ((figureOf(b) ?? Infinity) < (figureOf(a) ?? Infinity) ? b : a));
    const row = compare(`Lucene 10, empty node to ${title}`, 'seconds', figureOf(ours) as number);
    return row(`${best.label}, the best peer`, figureOf(best), target);
  };
  const rows = [
    rowOf('first answer', 'firstAnswer', fasterBy(2)),
    rowOf(`${size.queries} answers`, 'allAnswers', fasterBy(1)),
    ...(await measureWarm(lucene, ours, size)),
  ];
  const columns = ['Mount', 'First answer', 'All answers', 'Peak disk use', 'Requests', 'Fetched'];
  const details = [...outcomes].map(([{ label }, it]) => [
    label,
    ...[it.firstAnswer, it.allAnswers].map(seconds),
    bytes(it.peakBytes),
    count(it.requests),
    bytes(it.bytes),
  ]);
  return {
    rows,
    tables: [
      {
        title: `Lucene 10 from an empty node, ${size.queries} queries, no cache limit`,
        columns,
        rows: details,
      },
    ],
  };
}

/** Each contender's medians. One that is not installed has none. */
async function compete(
  lucene: Lucene,
  contenders: readonly Contender[],
  { rounds, queries }: Size,
): Promise<Map<Contender, Outcome>> {
  const expected = await localAnswers(lucene, queries);
  const turns = new Map<Contender, Outcome[]>();
  for (let round = 0; round < rounds; round++) {
    for (const contender of contenders) {
      const outcome = await runOnce(lucene, contender, queries, expected);
      if (outcome) turns.set(contender, [...(turns.get(contender) ?? []), outcome]);
    }
  }
  return new Map([...turns].map(([contender, outcomes]) => [contender, mediansOf(outcomes)]));
}

function mediansOf(outcomes: readonly Outcome[]): Outcome {
  const of = (field: keyof Outcome): number => median(outcomes.map((outcome) => outcome[field]));
  return {
    firstAnswer: of('firstAnswer'),
    allAnswers: of('allAnswers'),
    peakBytes: of('peakBytes'),
    requests: of('requests'),
    bytes: of('bytes'),
  };
}

async function localAnswers(lucene: Lucene, queries: number): Promise<string> {
  await using searcher = await lucene.startSearcher();
  return `${await searcher.search(lucene.index, 0, 1)} ${await searcher.search(lucene.index, 1, queries - 1)}`;
}

async function runOnce(
  lucene: Lucene,
  { label, remote, mount }: Contender,
  queries: number,
  expected: string,
): Promise<Outcome | undefined> {
  using cache = scratch();
  const before = await remote.traffic();
  let times: Pick<Outcome, 'firstAnswer' | 'allAnswers'> | undefined;
  let mounted: Mounted | undefined;
  try {
    await using searcher = await lucene.startSearcher();
    const peakBytes = await peakDiskUse(cache.path(), async () => {
      const startMs = performance.now();
      const elapsed = (): number => (performance.now() - startMs) / 1000;
      mounted = await mount({ cacheFolder: cache.path() });
      if (!mounted) return;
      const first = await searcher.search(mounted.folder, 0, 1);
      const firstAnswer = elapsed();
      const rest = await searcher.search(mounted.folder, 1, queries - 1);
      times = { firstAnswer, allAnswers: elapsed() };
      if (`${first} ${rest}` !== expected) throw new Error(`wrong results on ${label}`);
    });
    const after = await remote.traffic();
    const traffic = { requests: after.requests - before.requests, bytes: after.bytes - before.bytes };
    return times && { ...times, ...traffic, peakBytes };
  } finally {
    // Only now that Java has ended, since the peers do not unmount while a file is open.
    await mounted?.[Symbol.asyncDispose]();
  }
}

/** For the query's time, one Java process searches the mount and a local folder in turn. */
async function measureWarm(lucene: Lucene, ours: Contender, { rounds, queries }: Size): Promise<Row[]> {
  using cache = scratch();
  await using mount = (await ours.mount({ cacheFolder: cache.path() })) as Mounted;
  const copies = (await memoryForReading(mount, cache.path())) / lucene.indexBytes;
  await using searcher = await lucene.startSearcher();
  const turn = (folder: string) => async (): Promise<number> =>
    (await timed(() => searcher.search(folder, 0, queries))) / queries;
  const { mounted, local } = await interleave(
    { rounds: 7 * rounds, warmUps: 3 * rounds },
    { mounted: turn(mount.folder), local: turn(lucene.index) },
  );
  return [
    compare('Lucene 10, a warm query', 'seconds', mounted)('a local folder', local, atMost(1.1)),
    {
      title: 'Copies in memory of what is read through a mount',
      unit: 'times',
      tierdir: copies,
      target: atMost(1.25),
    },
  ];
}

/**
 * Reads every file from the remote, and again from the cache. Returns what that leaves in memory: the kernel's pages
 * of the mount and of the cache folder, which include Tier 1, and the growth of the mount's own memory.
 */
async function memoryForReading(mount: Mounted, cacheFolder: string): Promise<number> {
  const ownBytes = (): number =>
    1024 * Number(/RssAnon:\s*(\d+)/.exec(readFileSync(`/proc/${mount.pid}/status`, 'utf8'))?.[1]);
  const readAll = (): unknown => execFileSync('cat', filesBelow(mount.folder), { stdio: 'ignore' });
  const before = ownBytes();
  readAll();
  await dropPages(mount);
  readAll();
  const files = [mount.folder, cacheFolder].flatMap(filesBelow);
  const pages = execFileSync('fincore', ['--bytes', '--noheadings', '--output=RES', ...files], {
    encoding: 'utf8',
  });
  return pages.split('\n').reduce((sum, line) => sum + Number(line), ownBytes() - before);
}
