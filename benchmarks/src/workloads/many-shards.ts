// A node with many shards, of which few are in use, beside a node with one. Each shard is a copy of one small commit.

import { execFile } from 'node:child_process';
import {
  constants,
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { open, readFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { KiB } from '@tierdir/base';
import { S3Process, scratch, seededBytes } from '@tierdir/testing';
import { type CacheStats, CompositeDirectory, FileCache, push, ShardTree } from 'tierdir';
import { serveFiles } from 'tierdir/http';
import { mountShard } from 'tierdir/mount';
import { interleave, timed } from '../harness/measure.js';
import { hasFuse, type Mounted, startMount } from '../harness/mounted.js';
import { PROFILES } from '../harness/remote-model.js';
import { startService } from '../harness/service.js';
import { SimulatedRemote } from '../harness/simulated-remote.js';
import type { RunOptions } from '../harness/workload.js';
import { tierdirCommand } from '../peers/tierdir-serve.js';
import { atMost, compare, type Report, type Row } from '../report/report.js';

/** Too large to be packed with the manifest, so reading it takes a request of its own. */
const SMALL = 'file-0';
const FILES = new Map(
  Array.from({ length: 20 }, (_, at) => [
    `file-${at}`,
    seededBytes(`file-${at}`, (at < 18 ? 100 : 1024) * KiB),
  ]),
);

/** A running `tierdir mount`. */
interface Node extends Mounted {
  readonly args: readonly string[];
  readonly cacheFlag: string;
}

export async function run({ quick }: RunOptions): Promise<Report> {
  using work = scratch();
  await push(writeFiles(work.path('source'), FILES), work.path('shard'));
  const mounted = hasFuse() ? await mountRows(work.path('shard'), quick) : [];
  return { rows: [...mounted, ...(await firstReadRows(work.path('shard'))), ...(await listingRows(quick))] };
}

function writeFiles(folder: string, files: Iterable<readonly [string, Uint8Array]>): string {
  for (const [name, bytes] of files) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), bytes);
  }
  return folder;
}

function checkBytes(name: string, bytes: Buffer): void {
  if (!bytes.equals(FILES.get(name) as Uint8Array)) throw new Error(`${name} has the wrong bytes`);
}

async function mountRows(shard: string, quick: boolean): Promise<Row[]> {
  const [shards, inUse] = quick ? [50, 5] : [1000, 50];
  await using s3 = await S3Process.start(PROFILES.steady);
  const keys = readdirSync(shard, { recursive: true, encoding: 'utf8' });
  for (const key of keys.filter((key) => statSync(join(shard, key)).isFile())) {
    for (let at = 0; at < shards; at++)
      await s3.putObject(`tenants/${at}/${key}`, { path: join(shard, key) });
  }
  using caches = scratch();
  let mounts = 0;
  const mount = async (remote: string, ...flags: string[]): Promise<Node> => {
    const cacheFlag = `--cache-dir=${caches.path(`${mounts++}`)}`;
    const args = [tierdirCommand(), 'mount', cacheFlag, ...flags, `s3://${s3.bucket}/${remote}`];
    const mounted = await startMount(process.execPath, (folder) => [...args, folder], s3.env);
    return { ...mounted, cacheFlag, args: [...args, mounted.folder] };
  };
  const contenders = { many: () => mount('tenants', '--shards'), one: () => mount('tenants/0') };
  const startSeconds = (start: () => Promise<Mounted>) => async (): Promise<number> => {
    const startMs = performance.now();
    await using _mounted = await start();
    return (performance.now() - startMs) / 1000;
  };
  const start = await interleave(
    { rounds: quick ? 1 : 7, warmUps: quick ? 0 : 1 },
    { many: startSeconds(contenders.many), one: startSeconds(contenders.one) },
  );

  const used = Array.from({ length: inUse }, (_, at) => `${at}`);
  await using one = await contenders.one();
  const oneMemory = await memoryAfterReading(one, ['']);
  await using many = await contenders.many();
  const manyMemory = await memoryAfterReading(many, used);
  const pauseSeconds = await takeoverPause(many, used, s3.env);
  const title = `A mount of ${shards.toLocaleString('en')} shards`;
  return [
    compare(`${title}: start until ready`, 'seconds', start.many)('one shard', start.one, atMost(1.25)),
    compare(
      `${title}: all anonymous memory after reading ${inUse}`,
      'bytes',
      manyMemory.allBytes,
    )('one shard', oneMemory.allBytes),
    compare(`${title}: the part outside the budgets`, 'bytes', manyMemory.unbudgetedBytes)(
      'one shard',
      oneMemory.unbudgetedBytes,
      atMost(2),
    ),
    {
      title: `${title}: longest wait of a read in a takeover, with ${inUse} open`,
      unit: 'seconds',
      tierdir: pauseSeconds,
    },
  ];
}

/**
 * Blocks in Tier 1 are mapped from files, so the anonymous memory holds none. It does hold the bytes that count against
 * `tiny.maxBytes`, the write queue's limit and the fetch limit. Idle buffers and garbage are outside the budgets.
 */
async function memoryAfterReading(
  { folder, pid, cacheFlag }: Node,
  shards: readonly string[],
): Promise<{ allBytes: number; unbudgetedBytes: number }> {
  await promisify(execFile)('ls', ['-l', folder]);
  for (const shard of shards) {
    const check = async (name: string): Promise<void> =>
      checkBytes(name, await readFile(join(folder, shard, name)));
    await Promise.all([...FILES.keys()].map(check));
  }
  const residentKiB = Number(/^RssAnon:\s+(\d+)/m.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1]);
  const { stdout } = await promisify(execFile)(process.execPath, [
    tierdirCommand(),
    'stats',
    '--json',
    cacheFlag,
  ]);
  const { memory, disk, remote }: CacheStats = JSON.parse(stdout);
  const allBytes = residentKiB * KiB;
  return { allBytes, unbudgetedBytes: allBytes - memory.tinyBytes - disk.queuedBytes - remote.bytesInFlight };
}

/** Reads an open file of each shard in turn, past the kernel's cache, until another process has taken over. */
async function takeoverPause(old: Node, shards: readonly string[], env: NodeJS.ProcessEnv): Promise<number> {
  const flags = constants.O_RDONLY | constants.O_DIRECT;
  const files = await Promise.all(shards.map((shard) => open(join(old.folder, shard, SMALL), flags)));
  const target = Buffer.alloc(FILES.get(SMALL)?.length ?? 0);
  let longestSeconds = 0;
  const readAllAndSeeIfReplaced = async (): Promise<boolean> => {
    const hasEnded = !existsSync(`/proc/${old.pid}`);
    for (const file of files) {
      longestSeconds = Math.max(
        longestSeconds,
        await timed(async () => void (await file.read(target, 0, target.length, 0))),
      );
      checkBytes(SMALL, target);
    }
    return hasEnded;
  };
  await using _new = await startService(process.execPath, [...old.args, '--takeover'], {
    isReady: readAllAndSeeIfReplaced,
    env,
  });
  await Promise.all(files.map((file) => file.close()));
  return longestSeconds;
}

async function firstReadRows(shard: string): Promise<Row[]> {
  using work = scratch();
  for (const name of ['served', 'mounted']) cpSync(shard, work.path('tenants', name), { recursive: true });
  const remote = new SimulatedRemote(work.path('tenants'), { isPaced: false });
  await using cache = await FileCache.open({ dirs: [work.path('cache')] });
  await using tree = await ShardTree.open({ cache, remote: remote.store });
  const rowOf = async (way: string, read: () => Promise<Buffer>): Promise<Row> => {
    const before = remote.roundTrips;
    checkBytes(SMALL, await read());
    const title = `Round trips for the first read of a closed shard's small file, ${way}`;
    return { title, unit: 'count', tierdir: remote.roundTrips - before, target: atMost(3) };
  };
  await using server = await serveFiles(tree);
  const get = async (): Promise<Buffer> =>
    Buffer.from(await (await fetch(`${server.url}/files/served/${SMALL}`)).arrayBuffer());
  const rows = [await rowOf('over HTTP', get)];
  if (!hasFuse()) return rows;
  await using mount = await mountShard(tree, work.path('mount'));
  const cat = async (): Promise<Buffer> =>
    (await promisify(execFile)('cat', [join(mount.folder, 'mounted', SMALL)], { encoding: 'buffer' })).stdout;
  return [...rows, await rowOf('on a mount', cat)];
}

async function listingRows(quick: boolean): Promise<Row[]> {
  const [listed, elsewhere] = [100, quick ? 100 : 2500];
  using work = scratch();
  await using cache = await FileCache.open({ dirs: [] });
  const open = async (others: number): Promise<CompositeDirectory> => {
    const names = Array.from({ length: listed + others }, (_, at) =>
      at < listed ? `listed/${at}` : `other-${at % 50}/${at}`,
    );
    const source = writeFiles(
      work.path(`source-${others}`),
      names.map((name) => [name, Uint8Array.of(1)]),
    );
    await push(source, work.path(`remote-${others}`));
    return CompositeDirectory.open({ cache, remote: work.path(`remote-${others}`) });
  };
  await using few = await open(elsewhere);
  await using many = await open(20 * elsewhere);
  await using fewServer = await serveFiles(few);
  await using manyServer = await serveFiles(many);
  const list = (url: string) => (): Promise<number> =>
    timed(async () => {
      const xml = await (await fetch(`${url}/files?list-type=2&delimiter=/&prefix=listed/`)).text();
      if (!xml.includes(`<KeyCount>${listed}<`)) throw new Error('the listing is incomplete');
    });
  const seconds = await interleave(
    { rounds: quick ? 5 : 200, warmUps: 20 },
    { few: list(fewServer.url), many: list(manyServer.url) },
  );
  const title = `Listing a folder of ${listed} files as S3, with ${(20 * elsewhere).toLocaleString('en')} elsewhere`;
  return [compare(title, 'seconds', seconds.many)('a twentieth of those', seconds.few, atMost(2))];
}
