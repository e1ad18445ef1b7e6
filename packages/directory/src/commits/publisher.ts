// A commit is one manifest object, written under the next number only if that number is free. The steps are:
//
//   digest.ts       hashes each new file
//   packing.ts      chooses the bytes that are stored with the manifest: the working set
//   conditions.ts   checks once that the store honours conditional writes
//   batch.ts        uploads the new files, and protects them from `gc`
//   Publisher       writes the manifest, and lists the commits to confirm the result
//   pointer.ts      names the commit for readers that cannot list
//
// Readers use `CommitLog`. layout.ts has the keys, and lineage.ts tells whether one commit descends from another.
import { type Abortable, type Clock, CommitConflictError, Semaphore } from '@tierdir/base';
import type { Draft } from '../formats/journal-record.js';
import { type CommittedFile, encodeManifest, type Manifest } from '../formats/manifest.js';
import { encodeWorkingSet } from '../formats/working-set.js';
import type { ProgressOptions } from '../progress.js';
import { SortedMap } from '../sorted-map.js';
import { Batch, ensureStored, type Upload } from './batch.js';
import { type Commit, type CommitLog, refersTo, type WholeCommit } from './commit-log.js';
import { probeConditions, putIfAbsent } from './conditions.js';
import { commitKey } from './layout.js';
import { checkCommitSize } from './limits.js';
import { type CommitId, descendsFrom, idOf, isSameCommit, lineageAfter, otherHistory } from './lineage.js';
import { withoutRetries } from './objects.js';
import { PointerWriter } from './pointer.js';
import { timesAfter } from './times.js';

/** A manifest as it is sent to the remote. */
export type SentCommit = Omit<WholeCommit, 'version'>;

export interface PublishOptions extends ProgressOptions {
  /** Called before the manifest is written. If `publish` fails after this, the commit may have been published. */
  readonly beforeWrite?: ((commit: SentCommit) => Promise<void>) | undefined;
}

/**
 * Publishes commits, one at a time. Its caller says which commit each is built on.
 *
 * Commit n is one object, written if absent. The highest number is the shard's state, and `gc` never deletes it.
 * The reply to the put does not say who won: `gc` frees lower numbers, so a stale writer's put can succeed, and a
 * lost reply can make the winner's put fail. So each manifest has a lineage, which says which writer made each
 * earlier commit. After its put, a writer lists the newest commit. It has won if and only if that commit is its own,
 * or has its own in the lineage.
 *
 * A manifest under a freed number is not the highest and is in no lineage, so opening, listing and `gc` ignore it.
 * A lineage covers 256 writers, and older manifests extend it. A writer cannot learn the outcome only if it stalls
 * while more than 256 others commit, and `gc` removes their commits. Its error then says so.
 */
export class Publisher {
  readonly #log: CommitLog;
  readonly #allowUnsafeRemote: boolean;
  readonly #pointer: PointerWriter;
  readonly #probeLock = new Semaphore(1);
  #conditional: boolean | undefined;
  /** What the last failed try has sent, for the next try. */
  #batch: Batch | undefined;
  #sent: SentCommit | undefined;

  constructor(log: CommitLog, { allowUnsafeRemote }: { readonly allowUnsafeRemote: boolean }, clock?: Clock) {
    this.#log = log;
    this.#pointer = new PointerWriter(log, clock);
    this.#allowUnsafeRemote = allowUnsafeRemote;
  }

  /** @throws UnsafeRemoteError */
  checkRemote(options: Abortable): Promise<void> {
    return this.#probeLock.run(async () => {
      if (this.#conditional !== undefined) return;
      const unsafe = await probeConditions(this.#log.store, options);
      if (unsafe && !this.#allowUnsafeRemote) throw unsafe;
      this.#conditional = !unsafe;
    }, options.signal);
  }

  /**
   * Publishes a draft, uploading the files that its base lacks. After a failure, call it again with the same draft,
   * or with one that has a new `writer`.
   * @throws CommitConflictError; InvalidArgumentError, before any upload, if the shard is too large
   */
  async publish(draft: Draft, uploads: readonly Upload[], options: PublishOptions): Promise<WholeCommit> {
    if (this.#batch?.number !== draft.number) this.#batch = undefined;
    // The probe is a write, so it waits until the remote is known to be the right one.
    let published = await this.#findPublished(draft, options);
    await this.checkRemote(options);
    published ??= await this.#write(draft, uploads, options).catch((error) =>
      this.#resolveFailure(error, draft, options),
    );
    [this.#batch, this.#sent] = [undefined, undefined];
    await this.#pointer.pointTo({ ...published, length: published.bytes.length }, { signal: options.signal });
    return published;
  }

  /** Whoever publishes more than one commit must call this, so that the pointer names the last. */
  close(): Promise<void> {
    return this.#pointer.close();
  }

  async #write(draft: Draft, uploads: readonly Upload[], options: PublishOptions): Promise<WholeCommit> {
    const { base, number, timeMs, data, writer } = draft;
    const files = await this.#assignObjects(draft, uploads, options);
    const unproven = uploads.filter(
      ({ isLastCopy, digest }) => isLastCopy && !this.#batch?.hasJustSent(digest),
    );
    await ensureStored(this.#log.store, files, unproven, options);
    // Uploads can take hours, in which the shard may even have been deleted.
    const published = (this.#batch || unproven.length > 0) && (await this.#findPublished(draft, options));
    if (published) return published;

    const lineage = lineageAfter(base?.manifest, writer);
    const manifest = {
      number,
      timeMs,
      data,
      lineage,
      files,
      times: timesAfter(base?.manifest, files, timeMs),
    };
    const bytes = encodeManifest(manifest, encodeWorkingSet(draft.workingSet));
    await options.beforeWrite?.({ manifest, bytes });
    this.#sent = { manifest, bytes };
    const { store } = this.#log;
    const written = this.#conditional
      ? await putIfAbsent(store, commitKey(number), bytes, options)
      : await store.put(commitKey(number), bytes, { signal: options.signal });

    // The put's result is not enough. It can succeed on a number that `gc` has freed, and it can report a conflict
    // with our own write if a reply was lost.
    const newest = await this.#log.newest(options);
    const ours = written && { manifest, bytes, version: written.version };
    if (newest && refersTo(newest, ours)) return ours;
    const outcome = await this.#findPublished(draft, options);
    if (outcome) return outcome;
    throw new CommitConflictError(`Commit ${number} was removed as soon as it was written`);
  }

  /**
   * After a failed attempt, checks whether another writer has committed, or ours was published and only the reply was
   * lost.
   */
  async #resolveFailure(error: unknown, draft: Draft, options: Abortable): Promise<WholeCommit> {
    if (error instanceof CommitConflictError) throw error;
    const published = await withoutRetries(options, (once) => this.#findPublished(draft, once)).catch(
      (found) => {
        if (found instanceof CommitConflictError) throw found;
      },
    );
    if (published) return published;
    throw error;
  }

  /** Gives each file an object: the one that the base has for the same bytes, or a new one. */
  async #assignObjects(
    draft: Draft,
    uploads: readonly Upload[],
    options: ProgressOptions,
  ): Promise<Manifest['files']> {
    const before = draft.base?.manifest.files;
    const names: string[] = [];
    const files: CommittedFile[] = [];
    const set = (name: string, file: CommittedFile): void => {
      names.push(name);
      files.push(file);
    };
    const changed = new Map<string, string>();
    const add = (name: string, sha256: string): void => {
      const file = before?.get(name);
      if (file?.sha256 === sha256) set(name, file);
      else changed.set(name, sha256);
    };
    const { inheritsAllBut } = draft;
    before?.forEach((file, name) => {
      if (inheritsAllBut?.has(name) === false) set(name, file);
    });
    for (const [name, sha256] of draft.files) add(name, sha256);
    const wanted = new Set(changed.values());
    const assigned = new Map<string, CommittedFile>();
    before?.forEach((file) => {
      if (wanted.has(file.sha256)) assigned.set(file.sha256, file);
    });
    const distinct = new Map(uploads.map((upload) => [upload.digest.sha256, upload]));
    const newUploads = [...distinct.values()].filter(
      ({ digest: { sha256 } }) => wanted.has(sha256) && !assigned.has(sha256),
    );
    checkCommitSize(draft.data, (count) => {
      files.forEach(({ length }, index) => {
        count(names[index] as string, length);
      });
      for (const [name, sha256] of changed) {
        count(name, (assigned.get(sha256) ?? distinct.get(sha256)?.digest)?.length ?? 0);
      }
    });
    if (newUploads.length > 0) {
      this.#batch ??= new Batch(this.#log.store, draft.number, {
        needsVerdict: this.#conditional === true,
      });
      const batch = await this.#batch.send(newUploads, options);
      for (const { digest } of newUploads) {
        const { length, sha256, chunkBytes, checksums } = digest;
        assigned.set(sha256, { batch, length, sha256, chunkBytes, checksums });
      }
    }
    for (const [name, sha256] of changed) {
      const file = assigned.get(sha256);
      // Naming an object of an older commit would be unsafe, as `gc` may be removing it.
      if (!file) throw new CommitConflictError('The newest commit no longer has the file', { file: name });
      set(name, file);
    }
    return new SortedMap(names, files);
  }

  /**
   * Returns the draft's commit if it has been published, and `undefined` if it can be published now.
   * @throws CommitConflictError
   */
  async #findPublished(
    { base, number, writer }: Draft,
    options: Abortable,
  ): Promise<WholeCommit | undefined> {
    const log = this.#log;
    const newest = await log.withNewest<Commit>(
      async (ref) => (refersTo(ref, base) ? base : log.read(ref, options)),
      options,
    );
    if (!newest && !base) return undefined;
    if (!newest) throw otherHistory(number - 1, undefined);
    const head = idOf(newest.manifest);
    if (base && isSameCommit(head, idOf(base.manifest))) return undefined;

    const id = { number, writer };
    const sent = this.#sent && isSameCommit(idOf(this.#sent.manifest), id) ? this.#sent : undefined;
    const included = await log.includes(newest.manifest, id, options);
    const published = included && (await readOwn(log, id, sent, options));
    if (published) return published;
    if (sent && included === false) await this.#deleteStaleManifest(id, options);
    if (base && descendsFrom(newest.manifest, idOf(base.manifest)) === false) {
      throw otherHistory(base.manifest.number, head.number);
    }
    const doubtNote =
      sent && included === undefined ? `, and it is too late to tell whether commit ${number} was ours` : '';
    throw new CommitConflictError(
      `Another writer has committed: the shard is at commit ${head.number} and this writer at ${number - 1}${doubtNote}. Refresh or reopen it to write again`,
    );
  }

  /** Removes a manifest that we wrote under a collected number. No reader accepts it, so failing is fine. */
  async #deleteStaleManifest(id: CommitId, options: Abortable): Promise<void> {
    this.#sent = undefined;
    const remove = async (): Promise<void> => {
      const ref = await this.#log.find(id.number, options);
      const stored = ref && (await this.#log.read(ref, options));
      if (stored && isSameCommit(idOf(stored.manifest), id)) await this.#log.store.delete(ref.key, options);
    };
    await remove().catch(() => {});
  }
}

/** A commit of ours that is known to have been published: as it is stored, or as it was sent if `gc` has taken it. */
export async function readOwn(
  log: CommitLog,
  id: CommitId,
  sent: SentCommit | undefined,
  options: Abortable,
): Promise<WholeCommit | undefined> {
  const ref = await log.find(id.number, options);
  const stored = ref && (await log.readWhole(ref, options));
  if (stored && isSameCommit(idOf(stored.manifest), id)) return stored;
  return sent && { ...sent, version: 'collected' };
}
