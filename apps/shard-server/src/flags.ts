import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { loadCacheOptions, parseDuration } from 'tierdir';
import type { Settings } from './context.js';
import { ServerError } from './errors.js';

export const USAGE = `Usage: shard-server [flags]

  --remote LOCATION        an s3://, gs:// or az:// URL, or a folder (default: <data-dir>/remote)
  --data-dir FOLDER        uncommitted files and the cache (default: ./shard-data)
  --replica                serve searches only, following the writer's commits
  --host ADDRESS           (default: 127.0.0.1; any other than loopback needs a token)
  --port N                 (default: PORT, or 8080; 0 takes a free one)
  --token TOKEN            the bearer token (default: SHARD_SERVER_TOKEN)

  --cache-dir FOLDER       one for each drive (default: <data-dir>/cache)
  --memory SIZE            the budget of Tier 1, such as 1GiB
  --disk SIZE              the budget of Tier 2
  --block-size SIZE        the unit of caching (default: 256KiB)
  --config FILE            further cache options, as JSON; TIERDIR_* variables are read too

  --commit-interval TIME   how often changes are committed (default: 10s)
  --poll-interval TIME     how often a replica looks for commits and shards (default: 2s)
  --retention TIME         how long a replaced commit stays readable (default: 1h)
  --threads N              search threads (default: the cores, from 2 to 8)
  --search-timeout TIME    a search that takes longer gets 504 (default: 5s)
  --max-queued-reads N     further reads get 429 (default: 256)
  --max-queued-writes N    further writes get 429 (default: 16)
  --simulate-latency TIME  delay each request to the remote
  -h, --help`;

const stringFlag = (fallback: string) => ({ type: 'string', default: fallback }) as const;

const FLAGS = {
  remote: { type: 'string' },
  'data-dir': stringFlag('shard-data'),
  replica: { type: 'boolean', default: false },
  host: stringFlag('127.0.0.1'),
  port: { type: 'string' },
  token: { type: 'string' },
  'cache-dir': { type: 'string', multiple: true },
  memory: { type: 'string' },
  disk: { type: 'string' },
  'block-size': { type: 'string' },
  config: { type: 'string' },
  'commit-interval': stringFlag('10s'),
  'poll-interval': stringFlag('2s'),
  retention: stringFlag('1h'),
  threads: stringFlag(String(Math.min(Math.max(availableParallelism(), 2), 8))),
  'search-timeout': stringFlag('5s'),
  'max-queued-reads': stringFlag('256'),
  'max-queued-writes': stringFlag('16'),
  'simulate-latency': stringFlag('0ms'),
} as const;

/** If a flag is given twice, the last value is used. */
export async function readFlags(args: string[], env: NodeJS.ProcessEnv): Promise<Settings> {
  const { values } = parseArgs({ args, options: FLAGS });
  const dataDir = values['data-dir'];
  const count = (flag: 'threads' | 'max-queued-reads' | 'max-queued-writes'): number =>
    wholeNumber(values[flag], `--${flag}`, 1, flag === 'threads' ? 256 : 1_000_000);
  const interval = (flag: 'commit-interval' | 'poll-interval' | 'retention' | 'search-timeout'): number => {
    const ms = parseDuration(values[flag], `--${flag}`);
    if (ms > 0) return ms;
    throw new ServerError('INVALID_OPTION', `--${flag} must be longer than 0.`);
  };
  return {
    remote: values.remote ?? join(dataDir, 'remote'),
    simulatedLatencyMs: parseDuration(values['simulate-latency'], '--simulate-latency'),
    dataDir,
    cache: await loadCacheOptions({
      file: values.config,
      env,
      defaults: { dirs: [join(dataDir, 'cache')] },
      overrides: {
        dirs: values['cache-dir'],
        blockBytes: values['block-size'],
        memory: { maxBytes: values.memory },
        disk: { maxBytes: values.disk },
      },
    }),
    replica: values.replica,
    host: values.host,
    port: wholeNumber(values.port ?? (env.PORT || '8080'), values.port ? '--port' : 'PORT', 0, 65_535),
    token: values.token ?? (env.SHARD_SERVER_TOKEN || undefined),
    commitIntervalMs: interval('commit-interval'),
    pollIntervalMs: interval('poll-interval'),
    retentionMs: interval('retention'),
    searchThreads: count('threads'),
    searchTimeoutMs: interval('search-timeout'),
    maxQueuedReads: count('max-queued-reads'),
    maxQueuedWrites: count('max-queued-writes'),
  };
}

function wholeNumber(given: string, name: string, min: number, max: number): number {
  const value = /^\d+$/.test(given.trim()) ? Number(given) : Number.NaN;
  if (value >= min && value <= max) return value;
  throw new ServerError(
    'INVALID_OPTION',
    `${name} must be a whole number from ${min} to ${max}, not "${given}".`,
  );
}
