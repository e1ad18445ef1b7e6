import { type Abortable, inContext, inParallel, KiB, RemoteUnavailableError, Semaphore } from '@tierdir/base';
import type { RemoteStore, RequestOptions } from '@tierdir/remote';
import type { Content } from '../content.js';
import type { CommittedFile, Digest, Manifest } from '../formats/manifest.js';
import { randomId } from '../names.js';
import { type FileProgress, ProgressMeter, type ProgressOptions } from '../progress.js';
import { putIfAbsent } from './conditions.js';
import { verified } from './digest.js';
import { DATA, dataKey, verdictKey } from './layout.js';
import { listObjects, readObject, withoutRetries } from './objects.js';
import { isStored } from './upload-proof.js';

const PARALLEL_UPLOADS = 8;
/** A small file takes a round trip, but next to no memory or bandwidth, so more of those go at once. */
const PARALLEL_SMALL_UPLOADS = 32;
const SMALL_BYTES = 16 * KiB;
/** Each try that `gc` wins needs a `gc` that runs in the moment in which one small object is written. */
const MAX_NEW_NAMES = 8;

/** Bytes that a commit may have to upload. */
export interface Upload {
  /** One of its names, for errors. */
  readonly name: string;
  readonly digest: Digest;
  readonly content: Content;
  /** `content` is removed once the commit is published, so an object that is meant to have the bytes is checked. */
  readonly isLastCopy?: boolean | undefined;
}

export type Verdict = 'keep' | 'drop';

/**
 * Decides permanently whether a batch that no commit names yet may be collected. The writer proposes `keep` before it
 * publishes, `gc` proposes `drop` before it deletes, and the first one wins.
 */
export async function propose(
  store: RemoteStore,
  batch: string,
  verdict: Verdict,
  options: Abortable,
): Promise<boolean> {
  if (await putIfAbsent(store, verdictKey(batch), Buffer.from(verdict), options)) return true;
  return (await verdictOn(store, batch, options)) === verdict;
}

export async function verdictOn(
  store: RemoteStore,
  batch: string,
  options: RequestOptions,
): Promise<string | undefined> {
  return (await readObject(store, verdictKey(batch), options))?.toString();
}

/** The uploads for one commit. It remembers those that are done, so a second try sends only the rest. */
export class Batch {
  readonly number: number;
  readonly #store: RemoteStore;
  readonly #uploaded = new Set<string>();
  readonly #justSent = new Set<string>();
  readonly #needsVerdict: boolean;
  #name: string;
  #isProtected: boolean;

  /** `gc` leaves batches alone in a store without conditional writes, so there they need no verdict. */
  constructor(store: RemoteStore, number: number, { needsVerdict }: { readonly needsVerdict: boolean }) {
    this.#store = store;
    this.number = number;
    this.#name = `${number}-${randomId()}`;
    this.#needsVerdict = needsVerdict;
    this.#isProtected = !needsVerdict;
  }

  /** Returns the batch's name once every upload is in it, and safe from `gc` until the commit is decided. */
  async send(uploads: readonly Upload[], options: ProgressOptions): Promise<string> {
    this.#justSent.clear();
    await this.#forgetMissingUploads(options);
    if (await this.#sendThenKeep(uploads, options)) return this.#name;
    // `gc` dropped the batch as abandoned. The new batch is marked `keep` before the uploads, so this cannot happen
    // again.
    this.#uploaded.clear();
    // In a folder, `gc` sees the verdict itself as an unfinished upload, and may get there first.
    for (let tries = 0; tries < MAX_NEW_NAMES; tries++) {
      this.#name = `${this.number}-${randomId()}`;
      if (!(await this.#sendThenKeep([], { signal: options.signal }))) continue;
      await this.#upload(uploads, options);
      return this.#name;
    }
    throw new RemoteUnavailableError(
      `gc has dropped the commit's uploads ${MAX_NEW_NAMES} times. Run gc with a longer grace, and commit again`,
    );
  }

  /** Whether the last `send` uploaded the file, and did not rely on an earlier one. */
  hasJustSent({ sha256 }: Digest): boolean {
    return this.#justSent.has(sha256);
  }

  /** Since the last try, the remote may have been emptied or rolled back. */
  async #forgetMissingUploads(options: Abortable): Promise<void> {
    if (this.#uploaded.size === 0) return;
    const batch = this.#name;
    const keys = new Set((await listObjects(this.#store, DATA + batch, options)).map(({ key }) => key));
    for (const sha256 of this.#uploaded)
      if (!keys.has(dataKey({ batch, sha256 }))) this.#uploaded.delete(sha256);
    if (this.#needsVerdict && !keys.has(verdictKey(batch))) this.#isProtected = false;
  }

  async #sendThenKeep(uploads: readonly Upload[], options: ProgressOptions): Promise<boolean> {
    try {
      await this.#upload(uploads, options);
      this.#isProtected ||= await propose(this.#store, this.#name, 'keep', options);
      return this.#isProtected;
    } catch (error) {
      if (this.#isProtected) throw error;
      // `gc` may have aborted an upload under way.
      const verdict = await withoutRetries(options, (once) => verdictOn(this.#store, this.#name, once)).catch(
        () => {},
      );
      if (verdict !== 'drop') throw error;
      return false;
    }
  }

  async #upload(uploads: readonly Upload[], options: ProgressOptions): Promise<void> {
    // Longest first, so that the last one does not start when the others are done.
    const left = uploads
      .filter(({ digest }) => !this.#uploaded.has(digest.sha256))
      .sort((a, b) => b.digest.length - a.digest.length);
    const meter = new ProgressMeter(
      left.map(({ digest }) => digest),
      options,
    );
    const send = async (upload: Upload, signal: AbortSignal): Promise<void> => {
      const { length, sha256 } = upload.digest;
      await putFile(this.#store, dataKey({ batch: this.#name, sha256 }), upload, signal, meter.begin(length));
      this.#uploaded.add(sha256);
      this.#justSent.add(sha256);
    };
    const large = new Semaphore(PARALLEL_UPLOADS);
    await inParallel(
      left,
      { concurrency: PARALLEL_SMALL_UPLOADS, signal: options.signal },
      (upload, signal) =>
        upload.digest.length > SMALL_BYTES
          ? large.run(() => send(upload, signal), signal)
          : send(upload, signal),
    );
  }
}

/** Checks the objects that a manifest has for these files, and uploads each that is lost or damaged again. */
export async function ensureStored(
  store: RemoteStore,
  files: Manifest['files'],
  uploads: readonly Upload[],
  { signal }: Abortable,
): Promise<void> {
  await inParallel(uploads, { concurrency: PARALLEL_UPLOADS, signal }, async (upload, signal) => {
    const file = files.get(upload.name) as CommittedFile;
    // The key names the bytes, so this mends every commit that has the file.
    if (!(await isStored(store, file, upload.content, { signal })))
      await putFile(store, dataKey(file), upload, signal);
  });
}

async function putFile(
  store: RemoteStore,
  key: string,
  { name, digest, content }: Upload,
  signal: AbortSignal,
  progress?: FileProgress,
): Promise<void> {
  // Checked again during the upload: the file may have changed or been damaged since its digest was taken.
  const checked = verified(content, digest);
  async function* read(offset: number, length: number): AsyncGenerator<Uint8Array> {
    for await (const piece of checked.read({ offset, length }, { signal })) {
      progress?.advance(piece.length);
      yield piece;
    }
  }
  try {
    await store.put(key, { length: digest.length, read }, { signal });
  } catch (error) {
    throw inContext(error, { file: name });
  }
  progress?.finish();
}
