// Lucene 10 as a writer. Every turn has new local folders. Java is running, and has indexed before, when a time starts.

import { scratch } from '@tierdir/testing';
import { CompositeDirectory, FileCache, pull } from 'tierdir';
import { pushedWithTierdir } from '../harness/lucene-mounts.js';
import { interleave, median, timed } from '../harness/measure.js';
import type { Mounted } from '../harness/mounted.js';
import { PROFILES, type RemoteProfile } from '../harness/remote-model.js';
import { type S3Remote, startS3Remote } from '../harness/s3-remote.js';
import type { RunOptions } from '../harness/workload.js';
import { type Indexer, LUCENE_MISSING, Lucene } from '../peers/lucene.js';
import { rcloneVersion, startRcloneMount } from '../peers/rclone.js';
import { mountTierdir } from '../peers/tierdir-serve.js';
import { atLeast, atMost, compare, fasterBy, type Report, type Row } from '../report/report.js';

const SIZES = {
  full: { profile: PROFILES.longTail, rounds: 3, commits: 3, periodMs: 10_000 },
  quick: { profile: PROFILES.fast, rounds: 1, commits: 2, periodMs: 500 },
};
const ONE_DOCUMENT = { commits: 1, periodMs: 0 };

interface Size {
  readonly profile: RemoteProfile;
  readonly rounds: number;
  readonly commits: number;
  readonly periodMs: number;
}

export async function run(options: RunOptions): Promise<Report> {
  const size = options.quick ? SIZES.quick : SIZES.full;
  using lucene = await Lucene.prepare(10, options);
  if (!lucene) return LUCENE_MISSING;
  await using indexer = await lucene.startIndexer();
  using warmUp = scratch();
  await indexer.add(warmUp.path(), { commits: 1, periodMs: size.periodMs });
  return { rows: [...(await firstCommit(lucene, indexer, size)), ...(await indexing(indexer, size))] };
}

function mountWritable(remote: S3Remote, folder: string): Promise<Mounted> {
  return mountTierdir(remote, { cacheFolder: `${folder}/cache`, localDir: `${folder}/local` });
}

/** The mount's time includes the start of its process. `pull` runs in this one, which spares it that. */
async function firstCommit(lucene: Lucene, indexer: Indexer, { profile, rounds }: Size): Promise<Row[]> {
  await using pushed = await pushedWithTierdir(lucene.index, profile);
  const { remote } = pushed;
  const fetched: number[] = [];
  async function mounted(): Promise<number> {
    using node = scratch();
    const before = await remote.traffic();
    const startMs = performance.now();
    await using mount = await mountWritable(remote, node.path());
    const { endMs } = await indexer.add(mount.folder, ONE_DOCUMENT);
    fetched.push((await remote.traffic()).bytes - before.bytes);
    return (endMs - startMs) / 1000;
  }
  async function pulled(): Promise<number> {
    using node = scratch();
    await using cache = await FileCache.open({ dirs: [node.path('cache')] });
    return await timed(async () => {
      const localDir = node.path('local');
      await using shard = await CompositeDirectory.open({ cache, remote: remote.location, localDir });
      await pull(shard, localDir);
      await indexer.add(localDir, ONE_DOCUMENT);
      await shard.commit({ keepLocal: true });
    });
  }
  const times = await interleave({ rounds, warmUps: 0 }, { mounted, pulled });
  const row = compare('Lucene 10, empty node to first committed document', 'seconds', times.mounted);
  return [
    row('pull and keepLocal', times.pulled, fasterBy(3)),
    {
      title: 'Share of the index fetched for that commit',
      unit: 'share',
      tierdir: median(fetched) / lucene.indexBytes,
      target: atMost(0.1),
    },
  ];
}

/** Into an empty index. A commit on rclone's mount returns before its upload, and one on tierdir's after it. */
async function indexing(indexer: Indexer, size: Size): Promise<Row[]> {
  const turn = (mount?: (remote: S3Remote, folder: string) => Promise<Mounted | undefined>) => async () => {
    using node = scratch();
    await using remote = await startS3Remote({ names: [], path: node.path }, size.profile);
    await using mounted = await mount?.(remote, node.path());
    const startMs = performance.now();
    const { documents, endMs } = await indexer.add(mounted?.folder ?? node.path(), size);
    return documents / ((endMs - startMs) / 1000);
  };
  const mountRclone = (remote: S3Remote, cacheFolder: string): Promise<Mounted | undefined> =>
    startRcloneMount(remote, { cacheFolder, tuning: ['--read-only=false'] });
  const { tierdir, local, rclone } = await interleave(
    { rounds: size.rounds, warmUps: 0 },
    { tierdir: turn(mountWritable), local: turn(), rclone: rcloneVersion() ? turn(mountRclone) : undefined },
  );
  const title = `Lucene 10, documents a second, with a commit every ${size.periodMs / 1000} s`;
  const row = compare(title, 'count', tierdir);
  return [row('a local folder', local, atLeast(0.7)), row('rclone mount', rclone)];
}
