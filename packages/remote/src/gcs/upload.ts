import { createHash } from 'node:crypto';
import { finished } from 'node:stream/promises';
import type { Bucket, CreateWriteStreamOptions } from '@google-cloud/storage';
import { type CloudUpload, UploadLost } from '../cloud/cloud-bucket.js';
import type { Attempt } from '../net/attempt.js';
import { badReply } from '../net/errors.js';
import { PART_BYTES, withBody } from '../net/upload-body.js';
import { objectExists } from '../object-errors.js';
import type { RequestOptions } from '../remote-store.js';
import { detailsOf, type GcsClient } from './client.js';

/** How many bytes a resumable upload holds, or the object's version once it is complete. */
type Progress = number | { readonly version: string };

interface Chunk {
  /** The session's. */
  readonly uri: string;
  readonly offset: number;
  readonly bytes: Buffer;
  /** Of the whole object. Only the last chunk has it. */
  readonly md5: string | undefined;
}

/** Writes an object, which Google checks against its MD5, and returns its generation. */
export function upload(client: GcsClient, object: CloudUpload, options: RequestOptions): Promise<string> {
  return (object.source.length > PART_BYTES ? uploadInChunks : uploadWhole)(client, object, options);
}

function uploadWhole(client: GcsClient, object: CloudUpload, options: RequestOptions): Promise<string> {
  const { key, name, source, send } = object;
  const hash = createHash('md5');
  return withBody(source, { offset: 0, length: source.length, hash, signal: options.signal }, (bytes) => {
    const md5Hash = hash.digest('base64');
    return send(options, (attempt) =>
      client.call(
        attempt,
        async (bucket) => {
          const file = bucket.file(name);
          await file.save(bytes, { ...writeOptions(object, { md5Hash }), resumable: false });
          return detailsOf(file.metadata, attempt).version;
        },
        { 412: () => objectExists(key) },
      ),
    );
  });
}

/** Each chunk is one call of the library, so that it has its own retries. A session takes its chunks in order. */
async function uploadInChunks(
  client: GcsClient,
  object: CloudUpload,
  options: RequestOptions,
): Promise<string> {
  const { key, source, send } = object;
  const uri = await send(options, (attempt) => startSession(client, object, attempt));
  const lost = (): Error => new UploadLost('its session has ended');
  const refusals = { 404: lost, 410: lost, 412: () => objectExists(key) };
  const hash = createHash('md5');
  for (let offset = 0; ; offset += PART_BYTES) {
    const end = Math.min(offset + PART_BYTES, source.length);
    const range = { offset, length: end - offset, hash, signal: options.signal };
    const version = await withBody(source, range, async (bytes) => {
      const md5 = end === source.length ? hash.digest('base64') : undefined;
      // Even a success may keep only a part of the chunk. After a failure, Google ignores the bytes that it has already.
      let held: Progress = offset;
      while (typeof held === 'number' && (held < end || md5)) {
        if (held < offset || held >= end) throw new UploadLost(`it holds ${held} bytes, and not ${offset}`);
        const rest: Chunk = { uri, offset: held, bytes: bytes.subarray(held - offset), md5 };
        held = await send(options, (attempt) =>
          client.call(attempt, (bucket) => putChunk(bucket, object, rest, attempt), refusals),
        );
      }
      return typeof held === 'number' ? undefined : held.version;
    });
    if (version !== undefined) return version;
  }
}

async function startSession(client: GcsClient, object: CloudUpload, attempt: Attempt): Promise<string> {
  const { key, name, source } = object;
  const options = writeOptions(object, { contentLength: source.length });
  const [uri] = await client.call(attempt, (bucket) => bucket.file(name).createResumableUpload(options), {
    412: () => objectExists(key),
  });
  if (!uri) throw badReply(attempt.settings, key, 'began an upload without naming it');
  return uri;
}

async function putChunk(
  bucket: Bucket,
  object: CloudUpload,
  { uri, offset, bytes, md5 }: Chunk,
  attempt: Attempt,
): Promise<Progress> {
  // The library takes a checksum only at the start of a session, which would mean reading the source twice.
  if (md5)
    bucket.interceptors.push({ request: (it) => ({ uri, ...it, headers: { 'x-goog-hash': `md5=${md5}` } }) });
  const file = bucket.file(object.name);
  const stream = file.createWriteStream({
    ...writeOptions(object, { contentLength: object.source.length }),
    uri,
    offset,
    chunkSize: PART_BYTES,
    isPartialUpload: true,
  });
  let held = 0;
  stream.on('response', ({ headers }: { headers: { range?: string } }) => {
    held = Number(/^bytes=0-(\d+)$/.exec(headers.range ?? '')?.[1] ?? -1) + 1;
  });
  await finished(stream.end(bytes));
  if (file.metadata.generation) return { version: detailsOf(file.metadata, attempt).version };
  if (held === offset) throw badReply(attempt.settings, attempt.key, 'kept none of a chunk');
  return held;
}

function writeOptions({ ifAbsent }: CloudUpload, metadata: object): CreateWriteStreamOptions {
  return {
    metadata: { ...metadata, contentType: 'application/octet-stream' },
    preconditionOpts: ifAbsent ? { ifGenerationMatch: 0 } : {},
    // The library's own check comes after the object is published, and deletes it.
    validation: false,
  };
}
