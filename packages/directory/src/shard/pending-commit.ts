import { type Abortable, InvalidArgumentError, inContext, inParallel } from '@tierdir/base';
import type { Upload } from '../commits/batch.js';
import { digestOf, verified } from '../commits/digest.js';
import { pack } from '../commits/packing.js';
import type { JournalRecord, TakenFile } from '../formats/journal-record.js';
import type { Digest } from '../formats/manifest.js';
import { isTemporary } from '../names.js';
import { type FileTable, identify } from './file-table.js';
import { holdAll, type ShardFile } from './shard-file.js';

const PARALLEL_DIGESTS = 4;

/** The files of a commit, as they were when it was asked for. They are held until it is disposed. */
export interface Selection extends Pick<JournalRecord, 'base' | 'replaced'>, Disposable {
  readonly files: ReadonlyMap<string, ShardFile>;
  /** Those that no earlier commit has, each with one of its names. */
  readonly added: ReadonlyMap<ShardFile, string>;
}

/** A commit on its way to the remote. It holds its added files until it is disposed. */
export interface PendingCommit extends Disposable {
  readonly record: JournalRecord;
  readonly added: ReadonlyMap<ShardFile, Upload>;
}

/** All files but the temporary ones, and of the new ones only those in `only` if that is given. */
export function select(table: FileTable, only: readonly string[] | undefined): Selection {
  for (const name of only ?? []) {
    if (table.get(name).fresh && isTemporary(name)) {
      throw new InvalidArgumentError('A temporary file cannot be committed: rename it first', { file: name });
    }
  }
  const wanted = only && new Set(only);
  const files = new Map<string, ShardFile>();
  const added = new Map<ShardFile, string>();
  for (const [name, newest] of table.files) {
    // A file that is left out has not replaced anything yet.
    const isLeftOut = newest.fresh && (isTemporary(name) || wanted?.has(name) === false);
    const file = isLeftOut ? table.base.files.get(name) : newest;
    if (!file) continue;
    files.set(name, file);
    if (file.fresh || !table.base.commit) added.set(file, name);
  }
  const replaced = new Map<string, string | null>();
  for (const [name, { was }] of table.base.commit ? table.edits : []) replaced.set(name, was);
  for (const [name, file] of files) if (file.fresh && !replaced.has(name)) replaced.set(name, null);
  return { files, added, base: identify(table.base), replaced, ...holdAll(files.values()) };
}

/** Reads the added files once, for their checksums and their part of the working set. */
export async function prepare(
  { files, added, base, replaced }: Selection,
  heading: Pick<JournalRecord, 'number' | 'timeMs' | 'data' | 'writer' | 'staged'>,
  { signal }: Abortable,
): Promise<PendingCommit> {
  const uploads = new Map<ShardFile, Upload>();
  const taken: TakenFile[] = [];
  await inParallel(added, { width: PARALLEL_DIGESTS, signal }, async ([file, name], signal) => {
    const { content, local } = file;
    try {
      file.digest ??= await digestOf(content, signal);
      local?.checkUnchanged();
    } catch (error) {
      throw inContext(error, { file: name });
    }
    uploads.set(file, { name, digest: file.digest, content });
    if (local) taken.push({ ...file.digest, link: local.link, stamp: local.stamp });
  });
  const sha256Of = (file: ShardFile): string => (file.digest as Digest).sha256;
  const packables = [...files.values()].map((file) => ({
    length: file.length,
    sha256: sha256Of(file),
    packed: file.packed,
    content: added.has(file) ? verified(file.content, file.digest as Digest) : undefined,
  }));
  const workingSet = await pack(packables, signal);
  for (const file of added.keys()) file.packed ??= workingSet.get(sha256Of(file));
  const names = new Map([...files].map(([name, file]) => [name, sha256Of(file)]));
  const record = { ...heading, base, replaced, files: names, taken, workingSet };
  return { record, added: uploads, ...holdAll(added.keys()) };
}
