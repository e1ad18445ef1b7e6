import { createWriteStream } from 'node:fs';
import { mkdir, rename, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import type { Directory } from '../directory.js';
import { asLocalIoError } from '../local/files.js';
import { makeRoomFor } from '../local/paths.js';
import { checkName, temporaryName } from '../names.js';
import { check, progressFields, section } from '../option-fields.js';
import { inParallel } from '../parallel.js';
import { type FileProgress, ProgressMeter, type ProgressOptions } from '../progress.js';

const PARALLEL_FILES = 8;

export interface PullResult {
  readonly files: number;
  readonly bytes: number;
}

const schema = section(progressFields);

/** Copies a directory's files into `folder`. Each appears whole, replacing any of its name; others stay. */
export async function pull(
  directory: Directory,
  folder: string,
  options: ProgressOptions = {},
): Promise<PullResult> {
  const { signal } = check(schema, options);
  const files = (await directory.listAll({ signal })).map((name) => ({ name, length: 0 }));
  const inTurns = { width: PARALLEL_FILES, signal };
  await inParallel(files, inTurns, async (file, signal) => {
    checkName(file.name);
    file.length = await directory.fileLength(file.name, { signal });
  });
  const meter = new ProgressMeter(files, options);
  try {
    await mkdir(folder, { recursive: true });
    await inParallel(files, inTurns, ({ name, length }, signal) =>
      copy(directory, name, folder, meter.begin(length), signal),
    );
  } catch (error) {
    throw asLocalIoError(error);
  }
  return { files: meter.totalFiles, bytes: meter.totalBytes };
}

async function copy(
  directory: Directory,
  name: string,
  folder: string,
  progress: FileProgress,
  signal: AbortSignal,
): Promise<void> {
  const path = await makeRoomFor(folder, name);
  const temporaryPath = join(dirname(path), temporaryName('.tierdir', 'pull'));
  await using input = await directory.openInput(name, { context: 'sequential', signal });
  async function* counted(pieces: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
    for await (const piece of pieces) {
      yield piece;
      progress.advance(piece.length);
    }
  }
  try {
    await pipeline(input.stream({ signal }), counted, createWriteStream(temporaryPath, { flags: 'wx' }));
    await rename(temporaryPath, path);
  } catch (error) {
    await rm(temporaryPath, { force: true });
    throw error;
  }
  progress.finish();
}
