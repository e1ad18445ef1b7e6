import {
  type Abortable,
  absolutePath,
  type Duration,
  GiB,
  InvalidOptionError,
  type Size,
} from '@tierdir/base';
import { check, duration, flag, lazySection, period, section, size, text } from '@tierdir/base/options';
import type { FileCache, ShardCacheOptions } from '@tierdir/cache';
import { openStore } from '@tierdir/remote';
import { z } from 'zod';
import {
  abortFields,
  cacheField,
  commitData,
  commitNumber,
  names,
  progressFields,
  remoteField,
} from './option-fields.js';
import type { Remote } from './remote-argument.js';

export interface ShardOptions extends ShardCacheOptions, Abortable {
  readonly cache: FileCache;
  readonly remote: Remote;
  /** Where new files lie until they are uploaded. Without it the shard is read-only. */
  readonly localDir?: string | undefined;
  /** For statistics and errors. Default: the remote's location. */
  readonly name?: string | undefined;
  /** Opens this commit and not the newest, read-only. */
  readonly commit?: number | undefined;
  /** Calls `refresh` this often. Default: never. */
  readonly pollInterval?: Duration | undefined;
  /** How long what is known of a plain remote is trusted. Default: 0, which asks on each open and listing. */
  readonly revalidate?: Duration | undefined;
  /** False leaves the shard's recording alone, for a job that reads little or reads everything. Default: true. */
  readonly useRecording?: boolean | undefined;
  /** @internal Fetches the recording's ranges only once a file is opened, for a shard that may only be listed. */
  readonly prefetchOnFirstRead?: boolean | undefined;
  /**
   * Makes `commit` return once the commit is durable in `localDir`, and uploads it in the background.
   * Commits wait while more than `maxStagedBytes` is not uploaded, by default 1 GiB.
   */
  readonly writeBack?: boolean | { readonly maxStagedBytes?: Size | undefined } | undefined;
  /**
   * Gives up local changes that cannot be published, and sets their files aside: staged commits that are damaged or
   * overtaken by another writer, and changes that follow a commit which the remote does not have.
   */
  readonly abandonStaged?: boolean | undefined;
  /**
   * Commits even to a store that ignores conditional writes, where two writers would overwrite each
   * other.
   */
  readonly allowUnsafeRemote?: boolean | undefined;
}

/** `ShardOptions` once checked. */
export interface ShardSettings extends Abortable {
  readonly cache: FileCache;
  readonly cacheOptions: ShardCacheOptions;
  readonly remote: Remote;
  readonly localDir: string | undefined;
  readonly name?: string | undefined;
  readonly commit?: number | undefined;
  readonly pollIntervalMs: number;
  readonly revalidateMs: number;
  readonly useRecording: boolean;
  readonly prefetchOnFirstRead: boolean;
  readonly maxStagedBytes: number | undefined;
  readonly abandonStaged: boolean;
  readonly allowUnsafeRemote: boolean;
}

const writeBack = z.preprocess(
  (value) => (typeof value === 'boolean' ? (value ? {} : undefined) : value),
  section({ maxStagedBytes: size.default(GiB) }).optional(),
);

const shardSchema = lazySection(() => ({
  cache: cacheField,
  remote: remoteField,
  localDir: text.optional(),
  name: text.optional(),
  commit: commitNumber.optional(),
  pollInterval: period.default(Infinity),
  revalidate: duration.default(0),
  useRecording: flag.default(true),
  prefetchOnFirstRead: flag.default(false),
  writeBack: writeBack.optional(),
  abandonStaged: flag.default(false),
  allowUnsafeRemote: flag.default(false),
  // The cache checks its own.
  neverEvict: z.custom<boolean>().optional(),
  quota: z.custom<ShardCacheOptions['quota']>().optional(),
  sharesFetches: z.custom<boolean>().optional(),
  ...abortFields,
}));

export const commitSchema = lazySection(() => ({
  data: commitData.optional(),
  files: names.optional(),
  keepLocal: flag.optional(),
  ...progressFields,
}));
export const warmSchema = lazySection(() => ({
  files: names.optional(),
  hot: flag.optional(),
  sinceMs: z.number().optional(),
  ...progressFields,
}));
export const afterUploadSchema = lazySection(() => ({ readBack: flag.optional(), ...abortFields }));

/** @throws InvalidOptionError naming each option at fault */
export function resolveShardOptions(options: ShardOptions): ShardSettings {
  const { localDir, pollInterval, revalidate, writeBack, neverEvict, quota, sharesFetches, ...rest } = check(
    shardSchema,
    options,
  );
  const pinned = rest.commit !== undefined;
  const faults = [
    pinned && localDir !== undefined && 'commit opens a shard read-only, so it cannot go with localDir',
    pinned && pollInterval < Infinity && 'commit stays on one commit, so it cannot go with pollInterval',
    writeBack && localDir === undefined && 'writeBack needs a localDir to stage commits in',
  ].filter((fault) => typeof fault === 'string');
  if (faults.length > 0) throw new InvalidOptionError(faults.join('; '));
  return {
    ...rest,
    cacheOptions: withRules(rest, { neverEvict, quota, sharesFetches }),
    localDir: localDir && absolutePath(localDir),
    pollIntervalMs: pollInterval,
    revalidateMs: revalidate,
    maxStagedBytes: writeBack?.maxStagedBytes,
  };
}

function withRules(
  { cache: { rules }, name, remote }: Pick<ShardSettings, 'cache' | 'name' | 'remote'>,
  given: ShardCacheOptions,
): ShardCacheOptions {
  if (rules.isEmpty) return given;
  // A store that has made no request holds nothing to close.
  return rules.optionsFor(name ?? (typeof remote === 'string' ? openStore(remote) : remote).location, given);
}
