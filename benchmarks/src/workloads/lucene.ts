// Real Lucene searches an index of the Linux sources through `MMapDirectory`, on mounts whose cache is a tenth of the
// index. Its results must equal a local folder's. tierdir reads a pushed shard, and rclone the same files as plain
// objects. s3fs is left out, as it does not start with so small a cache.

import { type Contender, pushedWithTierdir, serveFolder } from '../harness/lucene-mounts.js';
import { type QueryOutcome, runQueryRounds } from '../harness/query-rounds.js';
import { PROFILES } from '../harness/remote-model.js';
import type { RunOptions } from '../harness/workload.js';
import { LUCENE_MISSING, Lucene, type SearcherOptions } from '../peers/lucene.js';
import { startRcloneMount } from '../peers/rclone.js';
import { bytes, count, seconds } from '../report/figure.js';
import { atLeast, atMost, compare, fasterBy, type Report, type Row } from '../report/report.js';

const CACHE_SHARE = 0.1;
const RCLONE = 'rclone mount';
const EARLIER = 'the earlier tierdir';

interface Work extends SearcherOptions {
  readonly title: string;
  readonly rounds: number;
  /** How many times as fast as rclone. */
  readonly target: number;
  /** rclone's `--vfs-read-chunk-size`: the quickest for this work, of those that were tried from 64 KiB to 4 MiB. */
  readonly chunk: string;
}

const HEADLINE: Work = { title: 'Lucene 10', rounds: 2, target: 2, chunk: '1M' };
const WORKS: ReadonlyArray<readonly [major: 8 | 10, readonly Work[]]> = [
  [
    10,
    [
      HEADLINE,
      {
        title: 'Lucene 10 without `StoredFields.prefetch`',
        prefetch: false,
        rounds: 2,
        target: 1.5,
        chunk: '2M',
      },
      { title: 'Lucene 10, eight threads', threads: 8, rounds: 4, target: 1.5, chunk: '512k' },
    ],
  ],
  [8, [{ title: 'Lucene 8', rounds: 2, target: 1.5, chunk: '1M' }]],
];

/** By the contender's label. */
type Outcomes = ReadonlyMap<string, QueryOutcome>;

export async function run(options: RunOptions): Promise<Report> {
  const { quick, earlier } = options;
  const profile = quick ? PROFILES.fast : PROFILES.longTail;
  const found = new Map<Work, Outcomes>();
  let headlineBytes = 0;
  for (const [major, works] of WORKS) {
    using lucene = await Lucene.prepare(major, options);
    if (!lucene) return LUCENE_MISSING;
    const { index, indexBytes } = lucene;
    headlineBytes ||= indexBytes;
    await using ours = await pushedWithTierdir(index, profile);
    await using before = earlier
      ? await pushedWithTierdir(index, profile, { label: EARLIER, command: earlier })
      : undefined;
    await using remote = await serveFolder(index, profile);
    for (const work of quick ? works.slice(-1) : works) {
      const tuning = [`--vfs-read-chunk-size=${work.chunk}`, '--buffer-size=0'];
      const rclone: Contender = {
        label: RCLONE,
        remote,
        mount: (cache) => startRcloneMount(remote, { ...cache, pollSeconds: 1, tuning }),
      };
      const outcomes = await runQueryRounds(lucene, [ours, rclone, ...(before ? [before] : [])], {
        ...work,
        ...(quick ? { rounds: 1, queriesPerRound: 8 } : { queriesPerRound: 100 }),
        maxBytes: Math.floor(CACHE_SHARE * indexBytes),
      });
      found.set(work, new Map([...outcomes].map(([{ label }, outcome]) => [label, outcome])));
    }
  }
  return reportOf(
    found,
    `Real Lucene, an index of ${Math.round(headlineBytes / 2 ** 20)} MiB, cache a tenth`,
  );
}

function reportOf(found: ReadonlyMap<Work, Outcomes>, title: string): Report {
  const details = [...found].flatMap(([work, outcomes]) =>
    [...outcomes].map(([label, it]) => [
      work.title,
      label,
      ...[it.perQuery, it.firstOpen, it.reopen].map(seconds),
      bytes(it.peakBytes),
      count(it.requests),
      bytes(it.bytes),
    ]),
  );
  const columns = [
    'Work',
    'Mount',
    'Time per query',
    'First open',
    'Reopen',
    'Peak disk use',
    'Requests',
    'Fetched',
  ];
  const panels = [...found].map(([work, outcomes]) => ({
    title: `${work.title.replaceAll('`', '')}: time per query`,
    unit: 'seconds' as const,
    bars: ['tierdir', RCLONE].map((label) => ({
      label,
      value: outcomes.get(label)?.perQuery,
      isOurs: label === 'tierdir',
    })),
  }));
  return {
    rows: [...found].flatMap(([work, outcomes]) => rowsOf(work, outcomes)),
    tables: [{ title, columns, rows: details }],
    chart: { title, panels },
  };
}

function rowsOf(work: Work, outcomes: Outcomes): Row[] {
  const ours = outcomes.get('tierdir') as QueryOutcome;
  const [rclone, earlier] = [outcomes.get(RCLONE), outcomes.get(EARLIER)];
  const title = `${work.title}, cache a tenth`;
  const meanQuery = compare(`${title}: mean query`, 'seconds', ours.perQuery);
  const rate = compare(`${title}: queries a second`, 'requests/s', 1 / ours.perQuery);
  const requests = compare(`${title}: requests`, 'count', ours.requests);
  const reopen = compare(`${title}: reopening the index`, 'seconds', ours.reopen);
  return [
    work.threads
      ? rate(RCLONE, rclone && 1 / rclone.perQuery, atLeast(work.target))
      : meanQuery(RCLONE, rclone?.perQuery, fasterBy(work.target)),
    requests(EARLIER, earlier?.requests, atMost(1.5)),
    ...(work === HEADLINE ? [reopen('the first open', ours.firstOpen, atMost(1.25))] : []),
  ];
}
