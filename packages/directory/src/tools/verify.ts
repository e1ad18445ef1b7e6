import { createHash } from 'node:crypto';
import { type Abortable, crc32, inContext, inParallel } from '@tierdir/base';
import { check, lazySection } from '@tierdir/base/options';
import type { Excerpt } from '@tierdir/cache';
import type { RemoteStore } from '@tierdir/remote';
import { CommitLog, type WholeCommit, workingSetOf } from '../commits/commit-log.js';
import { dataKey } from '../commits/layout.js';
import { committedContent, plainContent } from '../commits/objects.js';
import { isDamage } from '../commits/upload-proof.js';
import { type Content, fileSetOf, readAll } from '../content.js';
import { type CommitInfo, infoOf } from '../formats/manifest.js';
import { checksumMismatch } from '../formats/record.js';
import { commitNumber, progressFields } from '../option-fields.js';
import { type FileProgress, ProgressMeter, type ProgressOptions } from '../progress.js';
import { checkIndex, segmentsWithoutCommit } from '../recognisers/check-index.js';
import { FOOTER_BYTES, hasFooter } from '../recognisers/lucene-header.js';
import type { Remote } from '../remote-argument.js';
import { withRemote } from '../remote-argument.js';
import { plainIdOf } from '../shard/shard-file.js';
import { listPlainFiles } from './plain-objects.js';
import { readRecording } from './stored-recording.js';
import { type WarningOptions, Warnings, warningFields } from './warnings.js';

const PARALLEL_FILES = 8;
const LUCENE_CHECKSUM_BYTES = 8;
const MEND = 'To mend it, copy a backup, or push an intact folder (which also commits it), with --repair';

export interface VerifyOptions extends ProgressOptions, WarningOptions {
  /** Default: the newest. */
  readonly commit?: number | undefined;
}

export interface VerifyProblem {
  /** None if the problem is the commit's. */
  readonly file?: string | undefined;
  readonly message: string;
}

export interface VerifyResult {
  readonly kind: 'committed' | 'plain';
  readonly commit: CommitInfo | undefined;
  readonly files: number;
  readonly bytes: number;
  /**
   * How many files end in Lucene's checksum footer. A plain remote has nothing else to be checked
   * against.
   */
  readonly luceneFooters: number;
  readonly problems: readonly VerifyProblem[];
  readonly warnings: readonly string[];
}

interface FileToVerify extends Content {
  readonly name: string;
  /** What a recording knows it by. */
  readonly id: string;
  /** What the commit says of it. */
  readonly expected?: {
    readonly key: string;
    readonly sha256: string;
    readonly excerpts: readonly Excerpt[];
  };
}

const schema = lazySection(() => ({ commit: commitNumber.optional(), ...progressFields, ...warningFields }));

/**
 * Reads every byte of a shard from the remote, past any cache, and lists what is damaged or missing. That includes
 * the files that a Lucene commit needs.
 * @throws CorruptDataError, UnsupportedFormatError if the manifest itself cannot be read
 */
export function verify(remote: Remote, options: VerifyOptions = {}): Promise<VerifyResult> {
  return withRemote(remote, async (store) => {
    const { commit: number, signal } = check(schema, options);
    const log = new CommitLog(store);
    const commit = await (number === undefined
      ? log.withNewest((ref) => log.readWhole(ref, { signal }), { signal })
      : log.readNumbered(number, { signal }));
    const problems: VerifyProblem[] = [];
    const warnings = new Warnings(options);
    const targets: FileToVerify[] = commit
      ? committedFilesOf(store, commit, problems)
      : (await listPlainFiles(store, warnings, { signal })).map((it) => ({
          name: it.key,
          id: plainIdOf(it),
          ...plainContent(store, it),
        }));
    const recording = await readRecording(log, { signal });
    if (recording === 'unreadable') {
      problems.push({
        message: 'The recording cannot be read, so the shard is slower to open. Record again',
      });
    }
    const recordedOf = ({ id }: FileToVerify): readonly Excerpt[] =>
      (recording !== 'unreadable' && recording?.files.get(id)?.excerpts) || [];

    const meter = new ProgressMeter(targets, options);
    let luceneFooters = 0;
    await inParallel(targets, { concurrency: PARALLEL_FILES, signal }, async (target, signal) => {
      const progress = meter.begin(target.length);
      const check = async (): Promise<{ message: string | undefined; footer: LuceneFooter }> => {
        const footer = new LuceneFooter(target.length);
        const message = await faultOf(store, target, recordedOf(target), footer, progress, signal).catch(
          (error) => {
            if (isDamage(error)) return commit ? `${error.detail}. ${MEND}` : error.detail;
            throw inContext(error, { file: target.name });
          },
        );
        return { message, footer };
      };
      const first = await check();
      // A plain object has no checksums that would show a damaged reply as it is read.
      const { message, footer } = first.message && !commit ? await check() : first;
      if (message) problems.push({ file: target.name, message });
      if (footer.present) luceneFooters++;
      progress.finish();
    });
    problems.push(...(await indexProblems(targets, problems, warnings, { signal })));
    return {
      kind: commit ? 'committed' : 'plain',
      commit: commit && infoOf(commit.manifest),
      files: meter.totalFiles,
      bytes: meter.totalBytes,
      luceneFooters,
      problems: problems.sort((a, b) => ((a.file ?? '') < (b.file ?? '') ? -1 : 1)),
      warnings: warnings.messages,
    };
  });
}

/** What keeps an engine from opening the files, apart from the `known` problems. */
async function indexProblems(
  targets: readonly FileToVerify[],
  known: readonly VerifyProblem[],
  warnings: Warnings,
  options: Abortable,
): Promise<VerifyProblem[]> {
  const damaged = new Set(known.map(({ file }) => file));
  const files = fileSetOf(
    new Map(targets.filter(({ name }) => !damaged.has(name)).map((it) => [it.name, it])),
  );
  const faults = (await checkIndex(files, options)).filter(({ file }) => !damaged.has(file));
  for (const { kind, message } of faults) if (kind === 'log') warnings.add(message);
  if (damaged.size === 0)
    for (const message of await segmentsWithoutCommit(files, options)) warnings.add(message);
  return faults.filter(({ kind }) => kind !== 'log').map(({ file, message }) => ({ file, message }));
}

function committedFilesOf(
  store: RemoteStore,
  commit: WholeCommit,
  problems: VerifyProblem[],
): FileToVerify[] {
  const workingSet = workingSetOf(commit);
  if (!workingSet)
    problems.push({
      message: 'The working set is damaged, so the shard is slower to open. The next push replaces it',
    });
  return [...commit.manifest.files].map(([name, file]) => ({
    name,
    id: file.sha256,
    ...committedContent(store, file),
    expected: {
      key: dataKey(file),
      sha256: file.sha256,
      excerpts: workingSet?.get(file.sha256)?.excerpts ?? [],
    },
  }));
}

async function faultOf(
  store: RemoteStore,
  target: FileToVerify,
  recorded: readonly Excerpt[],
  footer: LuceneFooter,
  progress: FileProgress,
  signal: AbortSignal,
): Promise<string | undefined> {
  const { expected, length } = target;
  if (expected) {
    const object = await store.head(expected.key, { signal });
    if (!object) return `The object ${expected.key} is missing. ${MEND}`;
    if (object.length !== length)
      return `The object ${expected.key} has ${object.length} bytes and not ${length}. ${MEND}`;
  }
  const hash = expected && createHash('sha256');
  let position = 0;
  let packedRight = true;
  let recordedRight = true;
  for await (const piece of readAll(target, signal)) {
    hash?.update(piece);
    footer.update(piece);
    packedRight &&= expected?.excerpts.every((excerpt) => agrees(excerpt, piece, position)) ?? true;
    recordedRight &&= recorded.every((excerpt) => agrees(excerpt, piece, position));
    position += piece.length;
    progress.advance(piece.length);
  }
  if (hash?.digest('hex') !== expected?.sha256) return `Its SHA-256 is not the one in the manifest. ${MEND}`;
  if (!recordedRight) return 'The recording holds other bytes than the file does. Record again';
  return packedRight ? footer.fault : 'The working set holds other bytes than the file does';
}

function agrees({ offset, bytes }: Excerpt, piece: Uint8Array, position: number): boolean {
  const start = Math.max(offset, position);
  const end = Math.min(offset + bytes.length, position + piece.length);
  if (start >= end) return true;
  return (
    Buffer.compare(
      bytes.subarray(start - offset, end - offset),
      piece.subarray(start - position, end - position),
    ) === 0
  );
}

/** Checks a Lucene file against the checksum in its footer. */
export class LuceneFooter {
  readonly #length: number;
  readonly #footer = Buffer.alloc(FOOTER_BYTES);
  #position = 0;
  #checksum = 0;

  constructor(length: number) {
    this.#length = length;
  }

  /** Give it the whole file, in order. */
  update(piece: Uint8Array): void {
    const left = this.#length - this.#position;
    this.#checksum = crc32(piece.subarray(0, Math.max(left - LUCENE_CHECKSUM_BYTES, 0)), this.#checksum);
    const tail = piece.subarray(Math.max(left - FOOTER_BYTES, 0));
    this.#footer.set(tail, Math.max(FOOTER_BYTES - left, 0));
    this.#position += piece.length;
  }

  get present(): boolean {
    return this.#length >= FOOTER_BYTES && hasFooter(this.#footer);
  }

  get fault(): string | undefined {
    if (!this.present || this.#footer.readBigUInt64BE(8) === BigInt(this.#checksum)) return undefined;
    return `Lucene's footer does not match the file: ${checksumMismatch(this.#footer.readUInt32BE(12), this.#checksum)}`;
  }
}
