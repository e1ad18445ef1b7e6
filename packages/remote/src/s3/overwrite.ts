import { createHash } from 'node:crypto';
import { AccessDeniedError, FileExistsError } from '@tierdir/base';
import { download } from '../net/download.js';
import { objectExists } from '../object-errors.js';
import type { ObjectInfo, RequestOptions, UploadSource } from '../remote-store.js';
import type { Bucket } from './bucket.js';
import { headObject } from './head.js';
import { responseOf } from './s3-errors.js';

export interface Condition {
  readonly IfNoneMatch?: '*';
  readonly IfMatch?: string;
}

/** A round is repeated if another writer has changed the same key. */
const MAX_ROUNDS = 3;

/**
 * A write that the caller made no condition for. A bucket's policy may deny such writes, and its 403 does not
 * say why. So a denied write is sent again with a condition that holds, and the bucket is remembered as one that
 * demands them. Returns the ETag.
 *
 * @param write throws `FileExistsError` if the condition does not hold
 */
export async function overwrite(
  bucket: Bucket,
  key: string,
  source: UploadSource,
  write: (condition: Condition) => Promise<string | undefined>,
  options: RequestOptions,
): Promise<string | undefined> {
  try {
    if (!bucket.requiresConditions) return await write({});
  } catch (error) {
    if (!(error instanceof AccessDeniedError) || responseOf(error).name !== 'AccessDenied') throw error;
  }
  let present: ObjectInfo | undefined;
  for (let round = 1; ; round++) {
    try {
      const etag = await write(present ? { IfMatch: `"${present.version}"` } : { IfNoneMatch: '*' });
      bucket.requiresConditions = true;
      return etag;
    } catch (error) {
      if (present && error instanceof AccessDeniedError) {
        const detail = `The bucket's policy allows new objects, but no overwriting. ${error.message}`;
        throw new AccessDeniedError(detail, { cause: objectExists(key, error) });
      }
      if (!(error instanceof FileExistsError) || round === MAX_ROUNDS) throw error;
    }
    present = await headObject(bucket, key, options);
    // It may be this very write, whose reply was lost. A policy that allows only `If-None-Match` has no other way.
    if (present && (await hasSameBytes(bucket, present, source, options))) return present.version;
  }
}

export async function hasSameBytes(
  bucket: Bucket,
  { key, length, version }: ObjectInfo,
  source: UploadSource,
  options: RequestOptions,
): Promise<boolean> {
  if (length !== source.length) return false;
  // An ETag is no digest in an encrypted bucket.
  const stored = download(bucket, key, { offset: 0, length, version }, options);
  return (await digestOf(stored)) === (await digestOf(source.read(0, length)));
}

async function digestOf(chunks: AsyncIterable<Uint8Array>): Promise<string> {
  const hash = createHash('sha256');
  for await (const chunk of chunks) hash.update(chunk);
  return hash.digest('hex');
}
