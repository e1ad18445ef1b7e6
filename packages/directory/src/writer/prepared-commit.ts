import { type Abortable, inContext, inParallel, LocalIoError } from '@tierdir/base';
import type { Upload } from '../commits/batch.js';
import { digestOf, hasBytes, verified } from '../commits/digest.js';
import { type Packable, pack } from '../commits/packing.js';
import { type Content, readPart } from '../content.js';
import type { NameChange } from '../formats/edit-list.js';
import type { JournalRecord, StagedFile } from '../formats/journal-record.js';
import type { Digest } from '../formats/manifest.js';
import { changedOnDisk, syncPath, unlessMissing } from '../local/files.js';
import type { LocalFile } from '../local/local-file.js';
import type { WriteState } from '../local/write-states.js';
import { logNamesOf } from '../recognisers/sqlite-logs.js';
import type { AcceptedCommit } from '../shard/commit-chain.js';
import type { FileTable } from '../shard/file-table.js';
import type { RecordedBytes, Recorder } from '../shard/recorder.js';
import { type FileHost, retainAll, ShardFile } from '../shard/shard-file.js';
import { type Capture, capture } from './capture.js';
import type { Selection } from './selection.js';
import type { Workspace } from './workspace.js';

const PARALLEL_READS = 4;
/** SQLite writes a new header whenever it starts a log again from its beginning. */
const LOG_HEADER_BYTES = 32;

/** A database and its log could not be copied as they were at one moment. Another try may succeed. */
export class TornCopyError extends LocalIoError {}

export interface PreparedParts {
  readonly table: FileTable;
  readonly fileFactory: FileHost;
  readonly recorder: Recorder;
}

export interface ReadOptions extends Abortable {
  readonly staged: boolean;
  readonly keepLocal?: boolean | undefined;
  readonly files?: readonly string[] | undefined;
}

/** A commit from the reading of its files until it is applied to the table. Its private copies last until it is disposed. */
export class PreparedCommit implements Disposable {
  /** The names of the files that may be open for writing, and so stay in `localDir`. */
  readonly inUse = new Map<string, Exclude<WriteState, 'closed'>>();
  readonly #parts: PreparedParts;
  readonly #workspace: Workspace;
  readonly #selection: Selection;
  readonly #captures = new Map<ShardFile, Capture>();
  /** The names of the local files that were not flushed, as they were about to be removed. */
  readonly #unflushed: string[] = [];
  readonly #recorded: RecordedBytes | undefined;

  constructor(parts: PreparedParts, workspace: Workspace, selection: Selection) {
    this.#parts = parts;
    this.#workspace = workspace;
    this.#selection = selection;
    this.#recorded = parts.recorder.uncommitted;
  }

  get uploads(): Upload[] {
    return [...this.#captures].map(([file, { digest, content, willBeRemoved }]) => ({
      name: this.#nameOf(file),
      digest,
      content,
      isLastCopy: willBeRemoved,
    }));
  }

  /** Gets the checksums of the new files, and bytes of each that will not change. */
  async read({ staged, keepLocal, files: finished, signal }: ReadOptions): Promise<void> {
    const { folder } = this.#workspace;
    const { base } = this.#parts.table;
    const { unread } = this.#selection;
    const locals = [...unread.keys()].filter((file) => file.inLocalDir);
    const answers = await folder.writeStatesOf(locals.map((file) => (file.inLocalDir as LocalFile).path));
    const states = new Map(locals.map((file, index) => [file, answers[index] as WriteState]));
    const captureOf = async (
      file: ShardFile,
      names: readonly string[],
      signal: AbortSignal,
    ): Promise<Capture> => {
      let state = states.get(file);
      if (!state) {
        const { content } = file;
        return { digest: await digestOf(content, signal), content, isStable: true, willBeRemoved: true };
      }
      // If the system cannot tell whether the file is open, the caller's options decide.
      const isDeclaredClosed =
        keepLocal === false || finished !== undefined || this.#workspace.isOutput(file);
      if (state === 'unknown' && isDeclaredClosed) state = 'closed';
      if (state !== 'closed') for (const name of names) this.inUse.set(name, state);
      const previousFiles = names.flatMap((name) => base.files.get(name) ?? []);
      const mayRemove = !keepLocal && state === 'closed';
      return capture(file, { links: folder.links, state, mayRemove, staged, previousFiles, signal });
    };
    const staying: string[] = [];
    await inParallel(unread, { concurrency: PARALLEL_READS, signal }, async ([file, names], signal) => {
      try {
        const capture = await captureOf(file, names, signal);
        this.#captures.set(file, capture);
        if (capture.willBeRemoved && file.inLocalDir) for (const name of names) this.#unflushed.push(name);
        if (capture.willBeRemoved || file.copyOf === capture.digest.sha256) return;
        // If a power loss damaged or removed a file that stays, the next commit would take that for a change.
        await unlessMissing(syncPath((file.inLocalDir as LocalFile).path));
        for (const name of names) staying.push(name);
      } catch (error) {
        throw inContext(error, { file: names[0] });
      }
    });
    if (staying.length > 0) await folder.syncNames(staying);
    for (const database of this.#selection.databases) await this.#checkOneMoment(database, { signal });
  }

  /** The bytes that were read of a file, if the commit had to read it. */
  contentOf(file: ShardFile): Content | undefined {
    return this.#captures.get(file)?.content;
  }

  /** Whether the commit gives the name other bytes than it had, or none. */
  changes(name: string): boolean {
    const file = this.#selection.changes.get(name);
    return (file && this.#digestOf(file)?.sha256) !== this.#parts.table.base.files.get(name)?.id;
  }

  /** Whether the name gets a file that an engine has written into `localDir` with its own code. */
  isByEngine(name: string): boolean {
    const file = this.#selection.changes.get(name);
    return file?.inLocalDir !== undefined && !this.#workspace.isOutput(file);
  }

  /** What a restart needs to tell the commit's own changes from later ones. The caller has the workspace's lock. */
  nameChanges(): Map<string, NameChange> {
    const { base, localFiles } = this.#parts.table;
    const changes = new Map<string, NameChange>();
    for (const [name, file] of this.#selection.changes) {
      const stamp = localFiles.get(name)?.inLocalDir?.stamp;
      // A local file hides nothing on a plain remote, so it has no edit that says what was there.
      const before = file?.inLocalDir && !base.commit ? null : (base.files.get(name)?.id ?? null);
      const after = (file && this.#digestOf(file)?.sha256) ?? null;
      if (before !== after) changes.set(name, { before, after, stamp, source: file?.plainObject && file.id });
    }
    return changes;
  }

  /** Leaves an engine's file in `localDir` if it no longer has the bytes that were committed. */
  async recheckRemovals(): Promise<void> {
    await inParallel(this.#captures, { concurrency: PARALLEL_READS }, async ([file, capture]) => {
      if (!capture.willBeRemoved || !file.inLocalDir || this.#workspace.isOutput(file)) return;
      // It is read again, because a write through a mapping may leave its stamp as it was.
      if ((await hasBytes(file.inLocalDir.content, capture.digest)) && file.inLocalDir.isUnchanged()) return;
      capture.willBeRemoved = false;
      capture.isStable = false;
    });
  }

  /** Flushes the files that should have left `localDir`, and that a fault or a write has kept there. */
  async flushLeftBehind(): Promise<void> {
    const { folder } = this.#workspace;
    await inParallel(this.#unflushed, { concurrency: PARALLEL_READS }, async (name) => {
      await unlessMissing(syncPath(folder.pathOf(name)));
    });
  }

  /** The error to report in place of a failed checksum, if an engine has written to a file that was being read. */
  explainCorruption(): Error | undefined {
    const changed = [...this.#captures].find(
      ([file, { copy }]) => !copy && file.inLocalDir?.isUnchanged() === false,
    );
    return changed && changedOnDisk(this.#nameOf(changed[0]));
  }

  async record(
    heading: Pick<JournalRecord, 'number' | 'timeMs' | 'data' | 'writer' | 'staged'>,
    { signal }: Abortable,
  ): Promise<JournalRecord> {
    const { base } = this.#parts.table;
    const replaced = new Map<string, string | null>();
    const files = new Map<string, string>();
    for (const [name, file] of this.#selection.changes) {
      const was = base.files.get(name)?.digest?.sha256 ?? null;
      const sha256 = file && this.#digestOf(file)?.sha256;
      if (file?.inLocalDir && sha256 === was && !this.#captures.get(file)?.willBeRemoved) continue;
      if (base.commit || file?.inLocalDir) replaced.set(name, was);
      if (sha256) files.set(name, sha256);
    }
    const copies: StagedFile[] = [];
    const packables: Packable[] = [];
    for (const [file, packed] of this.#recorded?.files ?? []) {
      const digest = this.#digestOf(file);
      // A file that changed before it was captured has other bytes than were recorded.
      const isSame = digest && this.#captures.get(file)?.isStable !== false;
      if (isSame) packables.push({ length: digest.length, sha256: digest.sha256, packed });
    }
    for (const { digest, content, copy, same, willBeRemoved } of this.#captures.values()) {
      if (heading.staged && (willBeRemoved || !same)) copies.push({ ...digest, link: copy?.link as string });
      if (same) continue;
      packables.push({ length: digest.length, sha256: digest.sha256, content: verified(content, digest) });
    }
    const workingSet = await pack(packables, signal);
    const recorded = this.#recorded?.isNew ?? false;
    return { ...heading, base: this.#selection.base, replaced, files, copies, workingSet, recorded };
  }

  /** Makes the commit the table's base. The caller has the workspace's lock. */
  apply(record: JournalRecord): AcceptedCommit {
    const { table, fileFactory, recorder } = this.#parts;
    const committed = new Map<ShardFile, ShardFile>();
    const added = new Map<ShardFile, Upload>();
    for (const [source, { digest, copy, same, isStable, willBeRemoved }] of this.#captures) {
      // A file that stays in `localDir` stays local, so the commit needs a file of its own.
      const file = willBeRemoved
        ? source
        : (same ?? ShardFile.local(fileFactory, (copy ?? (source.inLocalDir as LocalFile)).retain()));
      if (!willBeRemoved) source.copyOf = isStable ? digest.sha256 : undefined;
      committed.set(source, file);
      if (file === same) continue;
      file.commitAs(digest, willBeRemoved ? copy : undefined);
      added.set(file, { name: this.#nameOf(source), digest, content: file.content, isLastCopy: true });
    }
    const changes = [...this.#selection.changes];
    const { number, writer } = record;
    table.accept(
      { number, writer },
      new Map(changes.map(([name, file]) => [name, file && (committed.get(file) ?? file)])),
    );
    recorder.committed(this.#recorded, (file) => file.inLocalDir !== undefined && !committed.has(file));
    return { record, added, ...retainAll(added.keys()) };
  }

  [Symbol.dispose](): void {
    for (const { copy } of this.#captures.values()) copy?.release();
    this.#captures.clear();
  }

  /** A log fits a database that has not changed since the scan, if it was not started again while it was copied. */
  async #checkOneMoment(database: string, options: Abortable): Promise<void> {
    const { changes } = this.#selection;
    const local = changes.get(database)?.inLocalDir;
    for (const log of logNamesOf(database).filter((name) => !name.endsWith('-shm'))) {
      const file = changes.get(log);
      if (!local || !file?.inLocalDir) continue;
      const headerOf = (content: Content): Promise<Buffer> => readPart(content, 0, LOG_HEADER_BYTES, options);
      const copied = await headerOf(this.contentOf(file) as Content);
      const live = await headerOf({ ...file.content, length: copied.length }).catch(() => undefined);
      if (local.isUnchanged() && live?.equals(copied)) continue;
      throw new TornCopyError(
        `The SQLite database keeps changing while it is copied, so it would not fit ${log}. Commit between transactions`,
        { file: database },
      );
    }
  }

  #digestOf(file: ShardFile): Digest | undefined {
    return this.#captures.get(file)?.digest ?? file.digest;
  }

  #nameOf(file: ShardFile): string {
    return this.#selection.unread.get(file)?.[0] as string;
  }
}
