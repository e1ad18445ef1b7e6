import { digestOf } from '../commits/digest.js';
import type { Content } from '../content.js';
import type { Digest } from '../formats/manifest.js';
import { isOutOfSpace } from '../local/files.js';
import type { LocalFile } from '../local/local-file.js';
import type { PrivateLinks } from '../local/private-links.js';
import type { WriteState } from '../local/write-states.js';
import type { ShardFile } from '../shard/shard-file.js';

/** A file that is rewritten while it is copied is copied again, as the copy may mix old and new bytes. */
const MAX_COPIES = 3;

/** The bytes that a commit gets from one file. */
export interface Capture {
  readonly digest: Digest;
  readonly content: Content;
  /** A private copy, which `content` reads. Its owner releases it. */
  readonly copy?: LocalFile | undefined;
  /** The file of the commit before that has these bytes under one of the same names. */
  readonly same?: ShardFile | undefined;
  /** Whether the local file is known to have just these bytes for as long as its stamp is the same. */
  isStable: boolean;
  /** Whether the local file is to be removed once the commit has happened. */
  willBeRemoved: boolean;
}

interface CaptureRequest {
  readonly links: PrivateLinks;
  readonly state: WriteState;
  readonly mayRemove: boolean;
  readonly staged: boolean;
  /** What the commit before has under the file's names. */
  readonly previousFiles: readonly ShardFile[];
  readonly signal: AbortSignal;
}

/**
 * Gets bytes of a local file that will not change. A direct commit reads a closed file where it lies. A file that
 * may be open for writing is copied, and so is every file that a staged commit adds or removes: until it is
 * published, nothing shows that the remote has those bytes.
 */
export async function capture(file: ShardFile, request: CaptureRequest): Promise<Capture> {
  const { links, state, mayRemove, staged, previousFiles, signal } = request;
  const local = file.inLocalDir as LocalFile;
  const sameAs = (sha256: string | undefined): ShardFile | undefined =>
    previousFiles.find(({ digest }) => digest && digest.sha256 === sha256);
  const inPlace = (digest: Digest, isStable: boolean): Capture => {
    const willBeRemoved = isStable && mayRemove;
    return { digest, content: local.content, same: sameAs(digest.sha256), isStable, willBeRemoved };
  };

  // The stamp is enough to skip a copy that stays, but not to remove one.
  const committed = !mayRemove && state !== 'open' && sameAs(file.copyOf);
  if (committed && local.isUnchanged()) return inPlace(committed.digest as Digest, true);

  const mayBeSame = !mayRemove && local.link && previousFiles.some(({ length }) => length === local.length);
  if (state === 'closed' && (!staged || mayBeSame)) {
    const digest = await local.digestIfUnchanged(signal);
    if (digest && (!staged || sameAs(digest.sha256))) return inPlace(digest, true);
  }

  let copy: LocalFile;
  try {
    copy = await copyOf(local, links);
  } catch (error) {
    if (staged || !isOutOfSpace(error)) throw error;
    // The upload checks each chunk, so a write meanwhile fails the commit and does not damage it.
    const digest = await digestOf(local.content, signal);
    return inPlace(digest, state !== 'open' && local.isUnchanged());
  }
  try {
    const isStable = state !== 'open' && copy.length === local.length && local.isUnchanged();
    const digest = await digestOf(copy.content, signal);
    return { ...inPlace(digest, isStable), content: copy.content, copy };
  } catch (error) {
    copy.release();
    throw error;
  }
}

async function copyOf(local: LocalFile, links: PrivateLinks): Promise<LocalFile> {
  for (let copies = 1; ; copies++) {
    const before = local.stat();
    const copy = await links.copyOf(local.path);
    const after = local.stat();
    // The start of a file that only grows is the file as it was earlier.
    const isRewritten = after?.mtimeNs !== before?.mtimeNs && (after?.size ?? 0n) <= (before?.size ?? 0n);
    if (!isRewritten || copies === MAX_COPIES) return copy;
    copy.release();
  }
}
