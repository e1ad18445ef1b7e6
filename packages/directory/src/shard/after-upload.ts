import { inParallel, NotUploadedError } from '@tierdir/base';
import type { ObjectInfo } from '@tierdir/remote';
import type { LocalFile } from '../local/local-file.js';
import { plainIdOf } from './remote-files.js';
import { holdAll, ShardFile } from './shard-file.js';
import type { ShardParts } from './shard-parts.js';
import { type AfterUploadOptions, proveUploaded } from './upload-proof.js';
import type { Workspace } from './workspace.js';

const PARALLEL_FILES = 8;

interface Proven {
  readonly name: string;
  readonly file: ShardFile;
  readonly local: LocalFile;
  readonly object: ObjectInfo;
}

/**
 * Turns local files that an engine has uploaded into remote ones: all of them, or none if one is not
 * there.
 */
export async function afterUpload(
  parts: ShardParts,
  workspace: Workspace,
  names: readonly string[],
  options: AfterUploadOptions,
): Promise<void> {
  const { store, connection, table, follower } = parts;
  const inTurns = { width: PARALLEL_FILES, signal: options.signal };
  await inParallel(new Set(names), inTurns, async (name, signal) => {
    await workspace.discover(name, { signal });
    await checkUploadable(parts, name, signal);
  });
  const fresh = [...new Set(names)].flatMap((name) => {
    const file = table.get(name);
    return file.fresh ? [{ name, file, local: file.fresh }] : [];
  });
  if (fresh.length === 0) return;
  using _held = holdAll(fresh.map(({ file }) => file));
  const proven: Proven[] = [];
  await inParallel(fresh, inTurns, async ({ name, file, local }, signal) => {
    const prove = (): Promise<ObjectInfo> =>
      proveUploaded(store, name, local.content, { ...options, signal });
    proven.push({ name, file, local, object: await connection.require(prove, { signal }) });
    if (!local.isUnchanged())
      throw new NotUploadedError('The local file is still being written', { file: name });
  });

  const moves: Array<{ file: ShardFile; object: ObjectInfo; hold: Disposable }> = [];
  try {
    await workspace.accept(() => {
      const files = new Map(table.base.files);
      for (const { name, file: original, local, object } of proven) {
        if (table.files.get(name) !== original) continue;
        // Its other names are other objects to the uploader, and stay local.
        const file = original.names.size > 1 ? ShardFile.local(parts.home, local.hold()) : original;
        file.id = plainIdOf(object);
        moves.push({ file, object, hold: file.hold() });
        files.set(name, file);
        table.set(name, file);
      }
      table.accept({ commit: undefined, files });
    });
  } finally {
    await inParallel(moves, { width: PARALLEL_FILES }, async ({ file, object, hold }) => {
      using _hold = hold;
      await file.moveTo(parts.remoteFiles.plainObject(object), options);
    });
  }
  await follower.rememberPlain();
}

async function checkUploadable(
  { table, revalidator }: ShardParts,
  name: string,
  signal: AbortSignal,
): Promise<void> {
  const refuse = (reason: string): NotUploadedError => new NotUploadedError(reason, { file: name });
  if (table.base.commit) {
    const file = table.get(name);
    if (file.local || table.base.files.get(name)?.id !== file.id) {
      throw refuse('This shard is made of commits, and none in the remote has the file: commit it');
    }
  } else if (!table.files.get(name)?.fresh) {
    // It was reported before, or never had a local copy.
    await revalidator.checkKey(name, { signal });
    if (table.get(name).id !== table.base.files.get(name)?.id) throw refuse('The remote has no such object');
  }
}
