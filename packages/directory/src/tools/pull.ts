import { createWriteStream } from 'node:fs';
import { mkdir, rename, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { FileChangedError, inParallel } from '@tierdir/base';
import type { Directory } from '../directory.js';
import type { IndexInput } from '../io/index-input.js';
import { asLocalIoError } from '../local/files.js';
import { makeRoomFor } from '../local/paths.js';
import { checkName, temporaryName } from '../names.js';
import { check, progressFields, section } from '../option-fields.js';
import { type FileProgress, ProgressMeter, type ProgressOptions } from '../progress.js';

const PARALLEL_FILES = 8;

export interface PullResult {
  readonly files: number;
  readonly bytes: number;
}

const schema = section(progressFields);

type ListedFile = Pick<IndexInput, 'name' | 'length' | 'version'>;

/**
 * Copies a directory's files into `folder`. Each appears whole, replacing any of its name; others stay.
 * @throws FileChangedError if one is replaced meanwhile, as the copy would mix two states of the shard
 */
export async function pull(
  directory: Directory,
  folder: string,
  options: ProgressOptions = {},
): Promise<PullResult> {
  const { signal } = check(schema, options);
  const files: ListedFile[] = [];
  const inTurns = { width: PARALLEL_FILES, signal };
  await inParallel(await directory.listAll({ signal }), inTurns, async (name, signal) => {
    checkName(name);
    // Past the cache, so that nothing is fetched ahead.
    await using input = await directory.openInput(name, { useCache: false, signal });
    files.push({ name, length: input.length, version: input.version });
  });
  const meter = new ProgressMeter(files, options);
  try {
    await mkdir(folder, { recursive: true });
    await inParallel(files, inTurns, (file, signal) =>
      copy(directory, file, folder, meter.begin(file.length), signal),
    );
  } catch (error) {
    throw asLocalIoError(error);
  }
  return { files: meter.totalFiles, bytes: meter.totalBytes };
}

async function copy(
  directory: Directory,
  { name, version }: ListedFile,
  folder: string,
  progress: FileProgress,
  signal: AbortSignal,
): Promise<void> {
  const path = await makeRoomFor(folder, name);
  const temporaryPath = join(dirname(path), temporaryName('.tierdir', 'pull'));
  await using input = await directory.openInput(name, { context: 'sequential', signal });
  if (input.version !== version) {
    throw new FileChangedError('The file was replaced while the shard was being pulled', { file: name });
  }
  async function* counted(pieces: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
    for await (const piece of pieces) {
      yield piece;
      progress.advance(piece.length);
    }
  }
  try {
    // Flushed, or a power loss could leave an empty file in place of the old one.
    const copied = createWriteStream(temporaryPath, { flags: 'wx', flush: true });
    await pipeline(input.stream({ signal }), counted, copied);
    await rename(temporaryPath, path);
  } catch (error) {
    await rm(temporaryPath, { force: true });
    throw error;
  }
  progress.finish();
}
