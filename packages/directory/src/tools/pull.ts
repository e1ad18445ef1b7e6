import { mkdir } from 'node:fs/promises';
import { isAbsolute } from 'node:path';
import { absolutePath, FileNotFoundError, InvalidArgumentError, InvalidNameError } from '@tierdir/base';
import { check, flag, lazySection } from '@tierdir/base/options';
import { CompositeDirectory } from '../composite-directory.js';
import type { Directory } from '../directory.js';
import { asLocalIoError } from '../local/files.js';
import { contains, foldersAbove, realPathOf } from '../local/paths.js';
import { progressFields } from '../option-fields.js';
import { type ProgressOptions, totalLength } from '../progress.js';
import type { Shard } from '../shard/shard.js';
import { fetchAll, type ListedFile, listFiles } from './fetch-files.js';
import { hasCommits, shardFolderAround, urlStartOf } from './folder-argument.js';
import { FilePlacer } from './place-files.js';
import {
  checkNamesFit,
  deleteFiles,
  findExtras,
  obstaclesAmong,
  spareNestedShards,
} from './target-folder.js';
import { type WarningOptions, Warnings, warningFields } from './warnings.js';

/** Enough for a warning. The folder may be one that holds millions of other files. */
const MAX_LISTED_EXTRAS = 10_000;

export interface PullOptions extends ProgressOptions, WarningOptions {
  /** Deletes the files in the folder that the shard lacks. Those of nested shards stay. */
  readonly delete?: boolean | undefined;
}

export interface PullResult {
  /** All that the shard has. */
  readonly files: number;
  readonly bytes: number;
  /** Those that were missing from the folder, or had other bytes. */
  readonly fetchedFiles: number;
  readonly fetchedBytes: number;
  /** The files in the folder that the shard lacks, and that stay. At most 10,000 are listed. */
  readonly extra: readonly string[];
  readonly deleted: readonly string[];
  readonly warnings: readonly string[];
}

const schema = lazySection(() => ({ delete: flag.default(false), ...progressFields, ...warningFields }));

/**
 * Copies a directory's files into the folder `target`, unless they are there already. Each appears whole, replacing any
 * of its name.
 * @throws FileChangedError if one is replaced meanwhile, as the copy would mix two states of the shard
 * @throws InvalidNameError if a folder cannot hold the names, such as `x` and `x/y`
 */
export async function pull(
  directory: Directory,
  target: string,
  options: PullOptions = {},
): Promise<PullResult> {
  const { signal, delete: deletes } = check(schema, options);
  const url = urlStartOf(target);
  if (url) {
    throw new InvalidArgumentError(
      `pull writes to a folder, not to ${url}…. To copy a shard to another remote, use "tierdir copy"`,
    );
  }
  if (target === '') throw new InvalidArgumentError('pull needs a folder, and its path is empty');
  const folder = absolutePath(target);
  const warnings = new Warnings(options);
  const shard = await shardWritingIn(folder, directory);
  const plan = await shard?.calls.run(undefined, { signal }, async (call) => shard.writer?.beforePull(call));
  warnings.addNames(
    `${folder} has files that were not made from the shard's, and that stay in their place. To get the shard's, remove them and pull again`,
    plan?.shadowing ?? [],
  );
  const files = (await listFiles(directory, { signal })).filter(({ name }) => !plan?.skipped.includes(name));
  const names = new Set(files.map(({ name }) => name));
  checkNamesFit(names);
  if (directory instanceof CompositeDirectory) warnings.addInvalidKeys(directory.status().invalidKeys);
  try {
    if (deletes) await checkMayDelete(directory, folder, files);
    if (await hasCommits(folder)) {
      warnings.add(
        `${folder} is a shard's remote, and its commits hide the pulled files. To copy a shard to another remote, use "tierdir copy"`,
      );
    }
    await mkdir(folder, { recursive: true });
    const extras = await findExtras(folder, names, { limit: deletes ? Infinity : MAX_LISTED_EXTRAS, signal });
    if (deletes && directory instanceof CompositeDirectory) {
      await spareNestedShards(extras, directory.shard.store, { signal });
    }
    const obstacles = obstaclesAmong(extras.files, names);
    if (!deletes && obstacles.length > 0) {
      throw new InvalidNameError(
        `The shard lacks this file of ${folder}, and one name cannot be both a file and a folder. Move it away, or pull with --delete`,
        { file: obstacles[0] },
      );
    }
    const folders = new Set([...names].flatMap(foldersAbove));
    const entered = extras.shards.filter((shard) => folders.has(shard));
    warnings.addNames('The shard has files that go into the folders of other shards', entered);

    const cleared = await deleteFiles(folder, obstacles, { signal });
    const placer = new FilePlacer(folder, names, deletes, warnings);
    const fetched = await fetchAll(directory, files, placer, options);
    // A writer notices that a file was deleted only if it has seen it.
    await shard?.writer?.workspace.scan({ signal });
    await shard?.writer?.workspace.saveEdits();
    // Last, so that a pull that fails has deleted no more than it had to.
    const inTheWay = new Set([...obstacles, ...placer.deleted, ...placer.setAside]);
    const rest = extras.files.filter((name) => !inTheWay.has(name));
    const deleted = new Set([
      ...cleared,
      ...placer.deleted,
      ...(await deleteFiles(folder, deletes ? rest : [], { signal })),
    ]);
    const extra = rest.filter((name) => !deleted.has(name));
    warnings.addNames(
      `${folder} also has files that the shard lacks, which an engine may read with the others${deletes ? '' : ' (--delete removes them)'}`,
      extra,
    );
    return {
      files: files.length,
      bytes: totalLength(files),
      fetchedFiles: fetched.length,
      fetchedBytes: totalLength(fetched),
      extra,
      deleted: [...deleted].sort(),
      warnings: warnings.messages,
    };
  } catch (error) {
    throw asLocalIoError(error);
  }
}

/** The directory's shard, if the folder is its `localDir`. */
async function shardWritingIn(folder: string, directory: Directory): Promise<Shard | undefined> {
  const shard = directory instanceof CompositeDirectory ? directory.shard : undefined;
  return shard?.localDir && (await realPathOf(shard.localDir)) === (await realPathOf(folder))
    ? shard
    : undefined;
}

/** Refuses the mistakes that would delete the only copy of something. */
async function checkMayDelete(
  directory: Directory,
  folder: string,
  files: readonly ListedFile[],
): Promise<void> {
  const shardFolder = await shardFolderAround(folder);
  if (shardFolder !== undefined) {
    throw new InvalidArgumentError(
      `${shardFolder} is a shard's remote or localDir, so pull deletes nothing in it`,
    );
  }
  if (!(directory instanceof CompositeDirectory)) return;
  // In S3 a mistyped prefix is just an empty one.
  if (files.length === 0 && !directory.currentCommit) {
    throw new FileNotFoundError(`The remote is empty, so pull deletes nothing in ${folder}`);
  }
  const { store, localDir, fileCache } = directory.shard;
  const drives = fileCache.stats().disk.drives.map(({ path }) => path);
  const remote = isAbsolute(store.location) ? store.location : undefined;
  for (const used of [remote, localDir, ...drives].filter((path) => path !== undefined)) {
    if ((await contains(folder, used)) || (await contains(used, folder))) {
      throw new InvalidArgumentError(
        `${folder} overlaps ${used}, which the shard uses, so pull deletes nothing in it`,
      );
    }
  }
}
