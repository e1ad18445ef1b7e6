import { createHash, type Hash } from 'node:crypto';
import { type Abortable, CorruptDataError, FileChangedError, MiB, NotUploadedError } from '@tierdir/base';
import type { ObjectInfo, RemoteStore } from '@tierdir/remote';
import { type Content, readAll } from '../content.js';
import type { CommittedFile, Digest } from '../formats/manifest.js';
import { digestOf, verified } from './digest.js';
import { dataKey } from './layout.js';
import { committedContent, plainContent } from './objects.js';

/** S3's usual ETag: the MD5 of the bytes, or that of the parts' MD5s followed by their count. */
const MD5_ETAG = /^"?([0-9a-f]{32})(?:-(\d+))?"?$/;
/** The defaults of the common uploaders, in MiB. */
const USUAL_PART_SIZES = [5, 8, 16, 15, 32, 50, 64, 100, 128, 256, 512];

export interface AfterUploadOptions extends Abortable {
  /**
   * Where an object's version does not prove its bytes (a folder, or a bucket encrypted with KMS), it is read back
   * and compared. False trusts an object of the right length there. Default: true.
   */
  readonly readBack?: boolean | undefined;
}

/**
 * The object called `name`, once it is known to hold the bytes of `local`, and the digest of those bytes.
 * @throws NotUploadedError
 */
export async function verifyUploaded(
  store: RemoteStore,
  name: string,
  local: Content,
  { signal, readBack = true }: AfterUploadOptions,
): Promise<{ object: ObjectInfo; digest: Digest }> {
  const refuse = (reason: string): NotUploadedError =>
    new NotUploadedError(`${reason}, so the local copy stays`, { file: name });
  const object = await store.head(name, { signal });
  if (!object) throw refuse('The remote has no such object');
  if (object.length !== local.length) {
    throw refuse(`The object in the remote has ${object.length} bytes and not ${local.length}`);
  }
  const digest = await digestOf(local, signal);
  const isProven =
    !readBack ||
    (await matchesETag(verified(local, digest), object.version, signal).catch((error) => {
      throw error instanceof CorruptDataError ? refuse('The file is still being written') : error;
    })) ||
    (await digestOf(plainContent(store, object), signal)).sha256 === digest.sha256;
  if (!isProven) throw refuse('The object in the remote holds other bytes');
  return { object, digest };
}

/**
 * Whether a committed file's object is there and whole. It is read back, unless its version is the hash of `local`.
 * @param local a copy of the file. Leave it out to notice damage that the store itself has missed.
 */
export async function isStored(
  store: RemoteStore,
  file: CommittedFile,
  local: Content | undefined,
  { signal }: Abortable,
): Promise<boolean> {
  const object = await store.head(dataKey(file), { signal });
  if (object?.length !== file.length) return false;
  try {
    if (local && (await matchesETag(verified(local, file), object.version, signal))) return true;
    return (await digestOf(committedContent(store, file), signal)).sha256 === file.sha256;
  } catch (error) {
    if (isDamage(error)) return false;
    throw error;
  }
}

/** Whether a read failed because the bytes are wrong or gone. */
export function isDamage(error: unknown): error is CorruptDataError | FileChangedError {
  return error instanceof CorruptDataError || error instanceof FileChangedError;
}

/** False proves nothing: an ETag can look like an MD5 and not be one. */
export async function matchesETag(
  local: Content,
  version: string,
  signal: AbortSignal | undefined,
): Promise<boolean> {
  const [, expected, parts] = MD5_ETAG.exec(version) ?? [];
  if (expected === undefined) return false;
  if (parts === undefined) return (await md5Of(readAll(local, signal))).digest('hex') === expected;
  for (const partBytes of likelyPartSizes(local.length, Number(parts))) {
    const whole = createHash('md5');
    for (let offset = 0; offset < local.length; offset += partBytes) {
      const range = { offset, length: Math.min(partBytes, local.length - offset) };
      whole.update((await md5Of(local.read(range, { signal }))).digest());
    }
    if (whole.digest('hex') === expected) return true;
  }
  return false;
}

function likelyPartSizes(length: number, parts: number): number[] {
  const even = Math.ceil(length / parts);
  const sizes = [...USUAL_PART_SIZES.map((size) => size * MiB), Math.ceil(even / MiB) * MiB, even];
  const fitting = [...new Set(sizes)].filter((size) => Math.ceil(length / size) === parts);
  return parts === 1 ? fitting.slice(0, 1) : fitting;
}

async function md5Of(pieces: AsyncIterable<Uint8Array>): Promise<Hash> {
  const hash = createHash('md5');
  for await (const piece of pieces) hash.update(piece);
  return hash;
}
